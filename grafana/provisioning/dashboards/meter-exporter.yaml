# For /etc/grafana/provisioning/dashboards/. Copy the dashboards' JSON files to `path`.
apiVersion: 1
providers:
  - name: meter-exporter
    folder: Energy meters
    type: file
    allowUiUpdates: true  # so that prices can be saved
    options:
      path: /var/lib/grafana/dashboards/meter-exporter
