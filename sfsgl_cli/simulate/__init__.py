"""Static solutions, synthetic measurements and generated grids."""
