# Budgets for testcases/small.sp. Groups and the total hold in each net separately.
peak_scale: 1.0
groups:
  - {each: 'i(B\d+)_', budget: 50%}                      # each of the 16 blocks
  - {name: left, loads: ["iB0*", "iB1*"], budget: 40%}   # the two left columns of blocks together
total: 30%
limit: 1.5%                                              # of the supply
waive: [excludes-deck]   # the deck's values are peaks that never come together
