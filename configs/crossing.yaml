# Rows and columns of blocks cross, so these budgets are solved with HiGHS.
groups:
  - {name: column, each: 'iB(\d)\d_', budget: 40%}
  - {name: row, each: 'iB\d(\d)_', budget: 40%}
total: 30%
limit: 15mV
waive: [excludes-deck]   # the deck's values are peaks that never come together
