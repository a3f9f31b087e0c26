"""Measurements: our own `npz` archives, and a lab's CSV files.

`tables` reads and writes the CSV layouts. `conventions` turns what they hold into changes and injected currents.
"""
