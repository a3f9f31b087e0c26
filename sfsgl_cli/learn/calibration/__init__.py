"""Fit all of a graph's conductances at once, so that it predicts the measured voltages. `calibrate` is the optimiser.

Its users are `denoise` (noisy data), `direct` (few nodes) and `thin` (fewer edges).
"""
