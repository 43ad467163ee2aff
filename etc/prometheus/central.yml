# Many sites: the store to which the agents of agent.yml send. Keep meter-exporter.rules.yml beside it.
#   prometheus --config.file=central.yml --web.enable-remote-write-receiver \
#       --storage.tsdb.retention.time=2y --web.config.file=web.yml
# Without TLS and passwords in web.yml, whoever reaches the port can write meter readings.
global:
  evaluation_interval: 1m

rule_files:
  - meter-exporter.rules.yml

storage:
  tsdb:
    # Without this, samples about an hour older than any other site's newest are refused for good.
    out_of_order_time_window: 3d
