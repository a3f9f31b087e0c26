"""The post-silicon case: keep a design's wires, and fit their conductances to a few sensors. Start at `driver`.

The unknowns are the *shifts*: the logarithm of each conductance over its value as drawn. There are far more of them
than readings, so every matrix that is factored here has a row for each reading, and none has one for each wire.
"""
