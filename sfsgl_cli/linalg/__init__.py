"""Factor once, solve many."""
