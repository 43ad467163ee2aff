# promtool test rules meter-exporter.rules.test.yml
# Each case has series that must fire and near misses that must not. Samples are a minute apart.
rule_files: [meter-exporter.rules.yml]
evaluation_interval: 1m

tests:
  - name: voltage out of band, on three phases and on one
    interval: 1m
    input_series:
      - {series: 'meter_phase_voltage_volts{meter="three",phase="L1"}', values: 253.1x20}
      - {series: 'meter_phase_voltage_volts{meter="three",phase="L2"}', values: 253x20}
      - {series: 'meter_phase_voltage_volts{meter="three",phase="L3"}', values: 207x20}
      - {series: 'meter_voltage_volts{meter="single"}', values: 206.9x20}
      - {series: 'meter_voltage_volts{meter="brief"}', values: 230x9 260x4 230x5}
      - {series: 'meter_phase_voltage_volts{meter="two",phase="L1"}', values: 230x20}
      - {series: 'meter_phase_voltage_volts{meter="two",phase="L3"}', values: 0x20}
      - {series: 'meter_voltage_volts{meter="two"}', values: 153x20}
    alert_rule_test:
      - eval_time: 14m
        alertname: MeterVoltageOutOfBand
        exp_alerts:
          - exp_labels: {severity: warning, meter: three, phase: L1}
            exp_annotations:
              summary: three L1 is at 253.1 V, over 10 % from nominal
              action: &voltage >-
                If one phase is high while another is low, have an electrician check the neutral at once.
                Otherwise send the voltage graph to the grid operator.
          - exp_labels: {severity: warning, meter: single}
            exp_annotations: {summary: 'single is at 206.9 V, over 10 % from nominal', action: *voltage}

  - name: a phase is lost, but not one that was never wired
    interval: 1m
    input_series:
      - {series: 'meter_phase_voltage_volts{meter="a",phase="L2"}', values: 230x4 12x20}
      - {series: 'meter_phase_voltage_volts{meter="unwired",phase="L3"}', values: 0x25}
    promql_expr_test:
      - expr: &firing count by (alertname, meter, phase, bus, site) (ALERTS{alertstate="firing"})
        eval_time: 5m
      - expr: *firing
        eval_time: 20m
        exp_samples: [{labels: '{alertname="MeterPhaseLost",meter="a",phase="L2"}', value: 1}]

  - name: frequency, on either kind of network
    interval: 1m
    input_series:
      - {series: 'meter_frequency_hertz{meter="low"}', values: 49.4x5}
      - {series: 'meter_frequency_hertz{meter="high"}', values: 60.7x5}
      - {series: 'meter_frequency_hertz{meter="fifty"}', values: 50.5x5}
      - {series: 'meter_frequency_hertz{meter="sixty"}', values: 59.4x5}
      - {series: 'meter_frequency_hertz{meter="dead"}', values: 0x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="MeterFrequencyOutOfBand",meter="low"}', value: 1}
          - {labels: '{alertname="MeterFrequencyOutOfBand",meter="high"}', value: 1}

  - name: what a meter reports of itself
    interval: 1m
    input_series:
      - {series: 'meter_wiring_fault{meter="bad",fault="l1_inverted"}', values: 1x20}
      - {series: 'meter_wiring_fault{meter="bad",fault="l2_inverted"}', values: 0x20}
      - {series: 'meter_phase_sequence_correct{meter="bad"}', values: 0x20}
      - {series: 'meter_phase_sequence_correct{meter="good"}', values: 1x20}
      - {series: 'meter_alarm_active{meter="bad",alarm="1"}', values: 1x20}
      - {series: 'meter_alarm_active{meter="bad",alarm="2"}', values: 0x20}
      - {series: 'meter_device_fault{meter="bad"}', values: 1x20}
      - {series: 'meter_device_fault{meter="good"}', values: 0x20}
      - {series: 'meter_out_of_range_values{meter="bad"}', values: 3x20}
      - {series: 'meter_out_of_range_values{meter="good"}', values: 0x15 3x4}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="MeterWiringFault",meter="bad"}', value: 1}
          - {labels: '{alertname="MeterPhaseSequenceReversed",meter="bad"}', value: 1}
          - {labels: '{alertname="MeterAlarm",meter="bad"}', value: 1}
          - {labels: '{alertname="MeterDeviceFault",meter="bad"}', value: 1}
          - {labels: '{alertname="MeterValuesOutOfRange",meter="bad"}', value: 1}

  - name: a counter reset, seen by the exporter or not, but no mere restart
    interval: 1m
    input_series:
      - {series: 'meter_confirmed_resets_total{meter="seen"}', values: 0x4 1x15}
      - {series: 'meter_imported_energy_watthours_total{meter="seen"}', values: 9000+10x4 0+10x15}
      - {series: 'meter_confirmed_resets_total{meter="leapt"}', values: 0x4 1x15}
      - {series: 'meter_imported_energy_watthours_total{meter="unseen"}', values: 9000+10x4 _x10 0+10x5}
      - {series: 'meter_confirmed_resets_total{meter="restart"}', values: 2x4 _x10 0x5}
      - {series: 'meter_imported_energy_watthours_total{meter="restart"}', values: 9000+10x4 _x10 9200+10x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="MeterCounterReset",meter="seen"}', value: 1}
          - {labels: '{alertname="MeterCounterReset",meter="leapt"}', value: 1}
          - {labels: '{alertname="MeterCounterReset",meter="unseen"}', value: 1}

  - name: a bus that is down speaks for its meters, at its own site only
    interval: 1m
    input_series:
      - {series: 'meter_bus_up{site="a",bus="usb"}', values: 0x10}
      - {series: 'meter_up{site="a",meter="grid"}', values: 0x10}
      - {series: 'meter_info{site="a",meter="grid",bus="usb"}', values: 1x10}
      - {series: 'meter_bus_up{site="b",bus="usb"}', values: 1x10}
      - {series: 'meter_up{site="b",meter="grid"}', values: 0x10}
      - {series: 'meter_info{site="b",meter="grid",bus="usb"}', values: 1x10}
      - {series: 'meter_up{site="b",meter="never_seen"}', values: 0x10}
      - {series: 'meter_up{site="b",meter="brief"}', values: 1x7 0x2}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="MeterBusDown",site="a",bus="usb"}', value: 1}
          - {labels: '{alertname="MeterDown",site="b",meter="grid"}', value: 1}
          - {labels: '{alertname="MeterDown",site="b",meter="never_seen"}', value: 1}

  - name: errors of all reasons add up, and an outage is no error rate
    interval: 1m
    input_series:
      - {series: 'meter_up{meter="noisy"}', values: 1x30}
      - {series: 'meter_requests_total{meter="noisy"}', values: 0+100x30}
      - {series: 'meter_request_errors_total{meter="noisy",reason="crc"}', values: 0+3x30}
      - {series: 'meter_request_errors_total{meter="noisy",reason="timeout"}', values: 0+3x30}
      - {series: 'meter_up{meter="fair"}', values: 1x30}
      - {series: 'meter_requests_total{meter="fair"}', values: 0+100x30}
      - {series: 'meter_request_errors_total{meter="fair",reason="crc"}', values: 0+4x30}
      - {series: 'meter_up{meter="dead"}', values: 0x30}
      - {series: 'meter_requests_total{meter="dead"}', values: 0+4x30}
      - {series: 'meter_request_errors_total{meter="dead",reason="timeout"}', values: 0+4x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="MeterErrorRateHigh",meter="noisy"}', value: 1}
          - {labels: '{alertname="MeterDown",meter="dead"}', value: 1}

  - name: an overloaded bus fires once, and foreign traffic fires
    interval: 1m
    input_series:
      - {series: 'meter_up{meter="a"}', values: 1x20}
      - {series: 'meter_info{meter="a",bus="full"}', values: 1x20}
      - {series: 'meter_group_interval_seconds{meter="a",group="power"}', values: 1x20}
      - {series: 'meter_refresh_period_seconds{meter="a",group="power"}', values: 1.6x20}
      - {series: 'meter_group_interval_seconds{meter="a",group="energy"}', values: 1x20}
      - {series: 'meter_refresh_period_seconds{meter="a",group="energy"}', values: 2x20}
      - {series: 'meter_up{meter="b"}', values: 1x20}
      - {series: 'meter_info{meter="b",bus="shared"}', values: 1x20}
      - {series: 'meter_group_interval_seconds{meter="b",group="status"}', values: 30x20}
      - {series: 'meter_refresh_period_seconds{meter="b",group="status"}', values: 40x20}
      - {series: 'meter_bus_unsolicited_frames_total{bus="shared"}', values: 0+12x20}
      - {series: 'meter_bus_unsolicited_frames_total{bus="full"}', values: 0x2 3x17}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="MeterBusOverloaded",bus="full"}', value: 1}
          - {labels: '{alertname="MeterBusForeignTraffic",bus="shared"}', value: 1}

  - name: an exporter that is down, a site that is cut off, a reload that failed
    interval: 1m
    input_series:
      - {series: 'up{job="meter-exporter",site="down"}', values: 0x30}
      - {series: 'up{job="meter-exporter",site="cut"}', values: 1x5}
      - {series: 'up{job="meter-exporter",site="fine"}', values: 1x30}
      - {series: 'up{job="node",site="fine"}', values: 0x30}
      - {series: 'meter_exporter_config_last_reload_successful{site="typo"}', values: 1x9 0x20}
      - {series: 'meter_exporter_config_last_reload_successful{site="fine"}', values: 0x9 1x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="MeterExporterDown",site="down"}', value: 1}
          - {labels: '{alertname="MeterSiteSilent",site="cut"}', value: 1}
          - {labels: '{alertname="MeterExporterReloadFailed",site="typo"}', value: 1}
