"""From a failure to a grid that passes: more pads and lower budgets where they are allowed, and then wider wires."""
