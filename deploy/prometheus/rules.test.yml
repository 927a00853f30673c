# Run with: promtool test rules rules.test.yml
# ALERTS is Prometheus's own series of what is firing, so each test also shows that nothing else fires.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: A healthy node with a restart, a calm and one gap raises nothing
    interval: 1m
    input_series:
      - { series: 'up{job="windedge", instance="wt01"}', values: 1x10 0 1x200 }
      - { series: 'windedge_alarm_level{instance="wt01", alarm="rms", kind="machine"}', values: 0x200 }
      - { series: 'windedge_alarm_level{instance="wt01", alarm="system.broker", kind="system"}', values: 0x10 1 1 0x200 }
      - { series: 'windedge_pipeline_good{instance="wt01", pipeline="bearing"}', values: 0x180 1x20 }
      - { series: 'windedge_source_lost_samples_total{instance="wt01", source="daq"}', values: 0x20 500x180 }
      - { series: 'windedge_pipeline_failures_total{instance="wt01", pipeline="bearing"}', values: 3x10 0x190 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS{alertstate="firing"}[200m])', eval_time: 200m, exp_samples: [] }

  - name: A limit gives a warning, and then an alarm in its place
    interval: 1m
    input_series:
      - { series: 'windedge_alarm_level{instance="wt01", alarm="rms", kind="machine"}', values: 0 1 2 }
    alert_rule_test:
      - eval_time: 1m
        alertname: WindedgeMachineWarning
        exp_alerts:
          - exp_labels: { instance: wt01, alarm: rms, kind: machine, severity: warning }
            exp_annotations: { summary: "wt01: rms has reached its warning limit" }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples: [{ labels: '{alertname="WindedgeMachineAlarm"}', value: 1 }]

  - name: A forecast counts when it is near, and until the limit is reached
    interval: 1m
    input_series:
      - { series: 'windedge_finding_level{instance="far", fault="cage"}', values: "1" }
      - { series: 'windedge_finding_level{instance="near", fault="cage"}', values: "1" }
      - { series: 'windedge_finding_level{instance="reached", fault="cage"}', values: "2" }
      # The test's clock starts at 0, so these are 31 days, 29 days and no time ahead.
      - { series: 'windedge_forecast_timestamp_seconds{instance="far", fault="cage", estimate="earliest"}', values: "2678400" }
      - { series: 'windedge_forecast_timestamp_seconds{instance="near", fault="cage", estimate="earliest"}', values: "2505600" }
      - { series: 'windedge_forecast_timestamp_seconds{instance="reached", fault="cage", estimate="earliest"}', values: "0" }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 1m
        exp_samples:
          - { labels: '{alertname="WindedgeFaultFound", instance="far"}', value: 1 }
          - { labels: '{alertname="WindedgeFaultFound", instance="near"}', value: 1 }
          - { labels: '{alertname="WindedgeLimitWithin30Days", instance="near"}', value: 1 }
          - { labels: '{alertname="WindedgeFaultAtLimit", instance="reached"}', value: 1 }

  - name: Each trouble of the monitor raises its own alert
    interval: 5m
    input_series:
      - { series: 'up{job="windedge", instance="silent"}', values: 0x300 }
      - { series: 'windedge_alarm_level{instance="sensor", kind="sensor"}', values: 2x300 }
      - { series: 'windedge_alarm_level{instance="full", kind="system"}', values: 2x300 }
      - { series: 'windedge_alarm_level{instance="filling", kind="system"}', values: 1x300 }
      - { series: 'windedge_pipeline_good{instance="bad"}', values: 0x300 }
      - { series: 'windedge_diagnosis_status{instance="blind", status="blind"}', values: 1x300 }
      - { series: 'windedge_diagnosis_status{instance="well", status="watching"}', values: 1x300 }
      - { series: 'windedge_pipeline_failures_total{instance="failing"}', values: 0+1x300 }
      - { series: 'windedge_source_simulated{instance="simulated"}', values: 1x300 }
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 1d5m
        exp_samples:
          - { labels: '{alertname="WindedgeNodeSilent", instance="silent"}', value: 1 }
          - { labels: '{alertname="WindedgeSensorFault", instance="sensor"}', value: 1 }
          - { labels: '{alertname="WindedgeSystemAlarm", instance="full"}', value: 1 }
          - { labels: '{alertname="WindedgeSystemWarning", instance="filling"}', value: 1 }
          - { labels: '{alertname="WindedgeNoGoodReadings", instance="bad"}', value: 1 }
          - { labels: '{alertname="WindedgeDiagnosisBlind", instance="blind"}', value: 1 }
          - { labels: '{alertname="WindedgePipelineFailing", instance="failing"}', value: 1 }
          - { labels: '{alertname="WindedgeSimulatedSource", instance="simulated"}', value: 1 }

  - name: Losses that go on, and a job without nodes
    interval: 1m
    input_series:
      - { series: 'windedge_source_lost_samples_total{instance="wt01"}', values: 0+100x40 }
      - { series: 'windedge_pipeline_lost_windows_total{instance="wt01"}', values: 0+1x40 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="WindedgeLosingSamples"}', value: 1 }
          - { labels: '{alertname="WindedgeLosingWindows"}', value: 1 }
          - { labels: '{alertname="WindedgeNoNodes"}', value: 1 }
