# make bench  measure the daemon beside collectd and the limit of the wire; see docs/performance.md.
#             ROWS="refresh scrapes" chooses rows.

.PHONY: bench

bench:
	@.ci/install-packages build bench >&2
	@$(MAKE) -s -j$(JOBS) all >&2
	@METER_EXPORTER=$(abspath $(PROGRAM)) PYTHONPATH=tests:tests/e2e $(PYTHON) -B -m bench $(ROWS)
