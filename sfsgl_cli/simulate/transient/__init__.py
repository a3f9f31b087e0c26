"""Simulate a grid over time: `curves` of its sources, the `drive` that they make, the `stepper` and the `driver`."""
