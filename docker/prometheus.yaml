global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: shortlist
    # By DNS, so that every worker of `--scale worker=3` is found.
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 9464
        refresh_interval: 5s
  - job_name: shortlist-server
    static_configs:
      - targets: ["server:8464"]
