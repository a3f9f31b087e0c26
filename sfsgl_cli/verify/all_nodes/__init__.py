"""How all of a net's nodes are bounded, from the exact worst cases of a few."""
