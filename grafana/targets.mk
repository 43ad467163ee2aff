# make dashboards        writes grafana/dashboards/*.json again from grafana/*.py
# make check-dashboards  checks them against Grafana's own packages; needs Node.js, which users do not

.PHONY: dashboards check-dashboards

dashboards:
	$(PYTHON) -B grafana/generate.py grafana/dashboards

check-dashboards:
	@command -v npm > /dev/null || .ci/install-packages dashboards
	cd grafana/schema && npm ci --ignore-scripts --no-audit --no-fund && node --test
