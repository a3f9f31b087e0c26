"""Recover a sparse grid from measurements; one module a stage."""
