# Budgets for testcases/clocked.sp, under `verify --dynamic`.
groups:
  - {each: 'i(B\d+)_', budget: 80%, sustained: {budget: 25%, over: 2ns}}   # each block: at any instant, and on average
total: 60%
duty: deck    # in any clock period, no load draws more charge than its own pulse does
limit: 2.5%
