# Alert rules for Prometheus. After a change, run: promtool test rules rules.test.yml
groups:
  # The node has already applied its own delays, so these do not wait.
  - name: windedge-machine
    rules:
      - alert: WindedgeMachineAlarm
        expr: windedge_alarm_level{kind="machine"} == 2
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.alarm }} has reached its alarm limit"

      - alert: WindedgeMachineWarning
        expr: windedge_alarm_level{kind="machine"} == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.alarm }} has reached its warning limit"

      - alert: WindedgeFaultAtLimit
        expr: windedge_finding_level == 2
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.fault }} in {{ $labels.component }} has reached its limit for action"

      - alert: WindedgeFaultFound
        expr: windedge_finding_level == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: the diagnosis finds {{ $labels.fault }} in {{ $labels.component }}"

      - alert: WindedgeLimitWithin30Days
        expr: >-
          windedge_forecast_timestamp_seconds{estimate="earliest"} - time() < 30 * 86400
          and ignoring (estimate) windedge_finding_level == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.fault }} in {{ $labels.component }} may reach its limit within 30 days"

  # While one of these holds, the absence of the alerts above proves nothing.
  - name: windedge-monitor
    rules:
      - alert: WindedgeNodeSilent
        expr: up{job="windedge"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer, so nothing is known of its machine"

      - alert: WindedgeNoNodes
        expr: absent(up{job="windedge"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The job windedge scrapes no node"

      - alert: WindedgeSensorFault
        expr: windedge_alarm_level{kind="sensor"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.alarm }} reports a lost source or a faulty sensor"

      - alert: WindedgeSystemAlarm
        expr: windedge_alarm_level{kind="system"} == 2
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.alarm }} is in alarm, and data may be lost"

      - alert: WindedgeSystemWarning
        expr: windedge_alarm_level{kind="system"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.alarm }} gives a warning"

      - alert: WindedgeNoGoodReadings
        expr: windedge_pipeline_good == 0
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.pipeline }} has given no good reading for a day"

      - alert: WindedgeDiagnosisBlind
        expr: windedge_diagnosis_status{status="blind"} == 1
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.component }} could not be diagnosed for a day"

      - alert: WindedgePipelineFailing
        expr: increase(windedge_pipeline_failures_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.pipeline }} has failed on a window"

      - alert: WindedgeLosingSamples
        expr: increase(windedge_source_lost_samples_total[10m]) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.source }} keeps losing samples"

      - alert: WindedgeLosingWindows
        expr: increase(windedge_pipeline_lost_windows_total[10m]) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.pipeline }} keeps losing windows"

      - alert: WindedgeSimulatedSource
        expr: windedge_source_simulated == 1
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.source }} is simulated, and tells nothing of a real machine"
