# For /etc/grafana/provisioning/datasources/. Not needed if Grafana knows your Prometheus already.
apiVersion: 1
datasources:
  - name: Prometheus (meters)
    uid: meter-exporter-prometheus
    type: prometheus
    access: proxy
    url: http://localhost:9090
    jsonData:
      httpMethod: POST   # the energy queries are too long for a URL
      timeInterval: 15s  # Prometheus's scrape_interval
      timeout: 120
