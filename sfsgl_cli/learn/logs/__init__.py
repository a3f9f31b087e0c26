"""Learn resistances and capacities from a time log. `docs/method.md` has the method."""
