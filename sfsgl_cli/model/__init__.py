"""Plain typed data: grids, measurements, constraints and results."""
