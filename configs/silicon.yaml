# Budgets for testcases/one_net.sp, and for the model fitted to testcases/sensors.csv.
groups:
  - {each: 'i(B\d+)_', budget: 70%}
total: 50%
limit: 2.5%
waive: [excludes-deck]   # the deck's values are peaks that never come together
