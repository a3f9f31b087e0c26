"""How one worst case is solved: its `sensitivity` to each load, then the best pattern within the budgets."""
