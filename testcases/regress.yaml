# `make regress`: the nodes listed in expected/ must keep their worst cases, in either direction.
output: ../out/regress
defaults:
  verify: {tolerance: 0.0001%, either_way: true, html: false, decks: false}
cases:
  - name: nested
    grid: small.sp
    constraints: ../configs/power.yaml
    verify: &nested {nodes: expected/nested.csv, baseline: expected/nested.csv}
  - {name: learned, grid: small.sp, constraints: ../configs/power.yaml, simulate: {}, learn: {}, verify: *nested}
  - name: crossing
    grid: small.sp
    constraints: ../configs/crossing.yaml
    verify: {nodes: expected/crossing.csv, baseline: expected/crossing.csv}
  - name: silicon
    constraints: ../configs/silicon.yaml
    learn: {file: sensors.csv, currents: workloads.csv, prior: one_net.sp}
    verify: {nodes: expected/silicon.csv, baseline: expected/silicon.csv, tolerance: 0.1%}
  - name: thermal
    grid: chip.flp
    power: chip.ptrace
    hotspot_config: chip.config
    constraints: ../configs/thermal.yaml
    verify: {nodes: expected/thermal.csv, baseline: expected/thermal.csv}
