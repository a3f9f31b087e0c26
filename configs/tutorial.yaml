# Budgets for testcases/one_net.sp.
groups:
  - {each: 'i(B\d+)_', budget: 70%}   # no block draws more than 70% of its peak
total: 50%                            # nor the chip more than half of its own
limit: 1.5%                           # of the supply
waive: [excludes-deck]                # the deck's values are peaks that never come together
