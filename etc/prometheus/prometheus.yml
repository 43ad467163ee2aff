# One site: Prometheus scrapes the exporter and keeps the data itself.
# For /etc/prometheus/, with meter-exporter.rules.yml beside it.
global:
  scrape_interval: 15s  # no longer than the exporter's peak_window, or peaks are missed
  evaluation_interval: 30s

rule_files:
  - meter-exporter.rules.yml

scrape_configs:
  - job_name: meter-exporter  # the rules know this name
    static_configs:
      - targets: ["localhost:10485"]
        # With more than one exporter, give each a site; the dashboards show it beside meter names.
        # labels: {site: home}
