# Budgets for testcases/chip.flp, under `verify --dynamic`: a processor's power limits.
total: 50W                            # at any instant
sustained:
  - {budget: 42W, over: 1s}           # turbo
  - {budget: 35W, over: 10s}          # long term
limit: 85C
