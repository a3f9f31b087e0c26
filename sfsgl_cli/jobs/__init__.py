"""Whole steps from files to files, YAML jobs, checkpoints and clusters."""
