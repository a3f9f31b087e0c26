"""Kirchhoff refinement: each node's edges and weights from its own equation. `refine` has the loop."""
