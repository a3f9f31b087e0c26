# What `make demo` shows: each grid verified as drawn, and as learned from 50 measurements.
output: ../out/demo
cases:
  - &power {name: power-original, grid: ../testcases/small.sp, constraints: power.yaml, verify: {}}
  - {<<: *power, name: power-learned, simulate: {}, learn: {}}
  - &thermal
    name: thermal-original
    grid: ../testcases/chip.flp
    power: ../testcases/chip.ptrace
    hotspot_config: ../testcases/chip.config
    constraints: thermal.yaml
    verify: {}
  - {<<: *thermal, name: thermal-learned, simulate: {}, learn: {}}
