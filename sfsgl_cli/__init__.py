"""Vectorless power-grid and thermal verification, from a netlist or from measurements."""
