# Scrapes each node's /metrics. The rules and the dashboard expect the job "windedge", and name a node by `instance`.
global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: windedge
    # A node that listens beyond loopback has a web.password, which is also its token.
    # authorization:
    #   credentials_file: /etc/prometheus/windedge-password
    static_configs:
      - targets: ["127.0.0.1:8080"]
        labels: { instance: rig1 }

# Prometheus only raises the alerts. Alertmanager sends them to people.
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
