# Alerts for meter-exporter. Outside 230 V networks, change the first rule.
groups:
  - name: meter-exporter-supply
    rules:
      - record: meter:nominal_voltage:volts
        expr: vector(230)

      # A single-phase meter has no phase_ series. Below half, MeterPhaseLost speaks instead.
      - alert: MeterVoltageOutOfBand
        expr: |
          (meter_phase_voltage_volts or ignoring (phase) meter_voltage_volts)
            > scalar(meter:nominal_voltage:volts) * 11 / 10
          or
          (meter_phase_voltage_volts or ignoring (phase) meter_voltage_volts)
            < scalar(meter:nominal_voltage:volts) * 9 / 10 >= scalar(meter:nominal_voltage:volts) / 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.meter }}{{ with $labels.phase }} {{ . }}{{ end }} is at {{ $value }} V, over 10 % from nominal'
          action: >-
            If one phase is high while another is low, have an electrician check the neutral at once.
            Otherwise send the voltage graph to the grid operator.

      # Only a phase that was live counts, since a meter may be wired for fewer than it has.
      - alert: MeterPhaseLost
        expr: |
          meter_phase_voltage_volts < scalar(meter:nominal_voltage:volts) / 2
          and max_over_time(meter_phase_voltage_volts[1d]) >= scalar(meter:nominal_voltage:volts) / 2
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.meter }} has lost {{ $labels.phase }}'
          action: >-
            Switch off three-phase motors, then check that phase's fuse or breaker.
            This alert ends after a day even if the phase stays dead.

      # 1 % around 50 Hz or 60 Hz. A meter with no voltage reports 0.
      - alert: MeterFrequencyOutOfBand
        expr: |
          meter_frequency_hertz > 0
          unless meter_frequency_hertz >= 49.5 <= 50.5
          unless meter_frequency_hertz >= 59.4 <= 60.6
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.meter }} measures {{ $value }} Hz'
          action: If the site runs on a generator or an inverter, check its load and its settings.

  - name: meter-exporter-meters
    rules:
      - alert: MeterWiringFault
        expr: meter_wiring_fault == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.meter }} reports the wiring fault {{ $labels.fault }}'
          action: >-
            Have the direction of the current transformers and the order of the phases checked.
            Do not bill from this meter until then.

      - alert: MeterPhaseSequenceReversed
        expr: meter_phase_sequence_correct == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.meter }} sees its phases in reverse order'
          action: Have the order of L1, L2 and L3 checked. Three-phase motors may turn backwards.

      - alert: MeterAlarm
        expr: meter_alarm_active == 1
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.meter }} has raised its alarm {{ $labels.alarm }}'
          action: Look up in the meter's settings what this alarm watches, and check that load.

      - alert: MeterDeviceFault
        expr: meter_device_fault != 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.meter }} reports an internal fault'
          action: Note its counters and switch it off and on. If the fault stays, replace the meter.

      - alert: MeterValuesOutOfRange
        expr: meter_out_of_range_values > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.meter }} reports values as out of range, and they are withheld'
          action: Compare the load with the meter's rating, and check its transformer ratios.

      # The exporter cannot know of a reset that happened while it was stopped; the counter shows it.
      - alert: MeterCounterReset
        expr: |
          increase(meter_confirmed_resets_total[1h]) > 0
          or meter_imported_energy_watthours_total < max_over_time(meter_imported_energy_watthours_total[1d])
        labels: {severity: warning}
        annotations:
          summary: 'A counter of {{ $labels.meter }} fell or leapt'
          action: >-
            Find out whether the meter was reset or replaced, and check this period's bill
            against its display. The exporter's log names the counter.

  - name: meter-exporter-health
    rules:
      - alert: MeterExporterDown
        expr: up{job="meter-exporter"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'The exporter at {{ $labels.instance }} cannot be scraped'
          action: Check its host's power and network, then run `systemctl status meter-exporter` there.

      # An agent that is cut off cannot send up == 0.
      - alert: MeterSiteSilent
        expr: |
          group by (site) (last_over_time(up{job="meter-exporter", site!=""}[3d]))
          unless group by (site) (up{job="meter-exporter"})
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: 'Nothing arrives from the site {{ $labels.site }}'
          action: >-
            Check the site's power and uplink, and its agent's log. Do not restart an agent
            that is only cut off: it would drop the samples that it has not sent.

      - alert: MeterBusDown
        expr: meter_bus_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: 'The bus {{ $labels.bus }} is down'
          action: >-
            Check that the adapter is plugged in, or the gateway reachable, and that no other
            program holds the port. The status page gives the cause.

      # Quiet for a meter that is known to be on a bus that is down.
      - alert: MeterDown
        expr: |
          meter_up == 0
          unless on (site, instance, meter) (meter_info and on (site, instance, bus) meter_bus_up == 0)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.meter }} does not answer'
          action: >-
            Check its supply, its A and B wires, and its address, speed and parity.
            The status page gives the cause.

      # An outage fails every try and has its own alert, so only meters that stayed up count.
      - alert: MeterErrorRateHigh
        expr: |
          sum without (reason) (rate(meter_request_errors_total[10m])) / rate(meter_requests_total[10m]) > 0.05
          and avg_over_time(meter_up[10m]) > 0.5 and meter_up == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of the requests to {{ $labels.meter }} fail'
          action: >-
            For crc and frame errors, check termination, shield and ground, and look for two meters
            at one address. For timeouts, raise `timeout`. The bus health dashboard shows which they are.

      - alert: MeterBusOverloaded
        expr: |
          group by (site, instance, bus) (
            meter_info and on (site, instance, meter) (
              meter_refresh_period_seconds > 1.5 * meter_group_interval_seconds
              and ignoring (group) meter_up == 1))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The bus {{ $labels.bus }} has more work than time, so values come late'
          action: >-
            Run `meter-exporter check` to see what takes the time. Lengthen intervals,
            turn groups off, raise the speed, or split the bus.

      - alert: MeterBusForeignTraffic
        expr: increase(meter_bus_unsolicited_frames_total[10m]) > 10
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: 'The bus {{ $labels.bus }} carries frames that the exporter did not ask for'
          action: Remove any second master from the wire. If there is none, replies come late; raise `timeout`.

      - alert: MeterExporterReloadFailed
        expr: meter_exporter_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The exporter at {{ $labels.instance }} refused its new configuration'
          action: >-
            Run `meter-exporter check`, mend the line that it names, and reload.
            The old configuration is still in force, but a restart would fail.
