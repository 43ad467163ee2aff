# Many sites: a Prometheus agent beside each exporter sends to the store that central.yml sets up.
#   prometheus --enable-feature=agent --config.file=agent.yml \
#       --storage.agent.retention.max-time=72h --storage.agent.wal-truncate-frequency=72h
# Prometheus 3 takes --agent in place of the first flag. The last two keep a backlog for three days.
global:
  scrape_interval: 15s
  external_labels:
    site: change-me  # unique among your sites, since `instance` is the same at all of them

scrape_configs:
  - job_name: meter-exporter  # the rules know this name
    static_configs:
      - targets: ["localhost:10485"]

remote_write:
  - url: https://prometheus.example.org:9090/api/v1/write
    # basic_auth: {username: change-me, password_file: /etc/prometheus/remote-write-password}
    queue_config:
      max_shards: 1            # ample for one site, and gentle on a store that is coming back
      max_samples_per_send: 2000
      capacity: 10000
      batch_send_deadline: 15s
      min_backoff: 1s
      max_backoff: 30s
      retry_on_http_429: true  # or a busy store's refusal drops samples
    metadata_config:
      send: false              # Prometheus as a receiver discards it
