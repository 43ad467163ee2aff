# Every key of format 1. Users' maps look like this, so never edit it: it must keep its meaning.
format: 1

identify: {at: 0x0100, table: holding}
models:
  - {name: FROZEN-A, codes: [9001, 9003-9004]}
  - {name: FROZEN-B, alias: FROZEN-A, codes: 9002, word_order: high_first, max_words: 10,
     max_power: 5000, timeout: 2s, min_delay: 1ms, answer_time: 2ms}

max_words: 16
max_power: 10000
timeout: 1s
min_delay: 2ms
answer_time: 5ms
table: input
type: i16
word_order: low_first
byte_order: high_first
overflow: [0x7FFF, 0x7FFFxxxx]
absent: 0x8000

facts:
  letter: {at: 0x0101, table: holding, bits: 8-15, typical: 1}
  mark: {at: 0x0101, table: holding, bits: 0-7, typical: 0x78}
  build: {at: 0x0102, table: holding, type: u32, typical: 70000}
  imperial: {at: 0x0104, table: holding, when: build >= 100, watch: true}
firmware: "{letter:letter}{mark:ascii}-{build}"
serial: {at: 0x0110, table: holding, letters: 5}

quantities:
  frozen_flow_litres: {help: Flow, unit: litres, type: gauge, group: quality, demand: true, peaks: true}
  frozen_gap_volts: {help: Gap, unit: volts, between_phases: true}
  frozen_water_total: {help: Water, type: counter, label: pipe}

ranges:
  - 0x0000-0x003F
  - {at: [0x0200-0x0207], table: holding, when: FROZEN-A or FROZEN-B}

values:
  - {at: 0x00, name: phase_voltage_volts, scale: 0.1, witness: true}
  - {at: 0x03, name: phase_frozen_gap_volts, phase: [L3-L1, L1-L2]}
  - {at: 0x05, name: active_power_watts, type: i32, suspect: 0xFFFFFFFF}
  - {at: 0x07, name: frequency_hertz, type: f32, word_order: high_first, byte_order: low_first}
  - {at: 0x09, name: analog_input, scale: 0.5, offset: -40, group: power}
  - {at: 0x0A, name: temperature_celsius, when: not imperial}
  - {at: 0x0A, name: temperature_celsius, when: imperial & 1 and (code != 0), formula: fahrenheit}
  - {at: 0x0B, name: alarm_active, alarm: 1-2, bits: 0, step: 4}
  - {at: 0x0B, name: active_tariff, bits: 8-9, codes: {0: 1, 1: 2, other: 0}}
  - {at: 0x0C, name: frozen_water_total, pipe: [hot, cold], type: u48}
  - {at: 0x12, name: run_seconds_total, formula: hours_minutes}
  - {at: 0x13, name: exported_energy_watthours_total, formula: magnitude, scale: 100}
  - {at: 0x14, name: imported_energy_watthours_total, scale: 100}
  - {at: 0x15, name: tariff_apparent_energy_voltamperehours_total, tariff: 1, type: u64}
  - {at: 0x19, name: k_factor, type: f64, formula: none}
  - {at: 0x1D, name: power_factor, overflow: 0xFFFF, optional: true}
  - {at: 0x1E, name: current_amperes, absent: 0x0000}
  - {at: 0x21, name: current_harmonic_ratio, order: 2, formula: harmonic, imaginary: 2, group: quality}
  - base: 0x30
    type: u16
    repeat: [{}, {base: 1, statistic: demand}]
    values:
      - {at: 0, name: frozen_flow_litres}
  - finer: true
    table: holding
    values:
      - {at: 0x0200, name: imported_energy_watthours_total, type: u32, formula: thousandths, scale: 1000}
