"""Preparing and judging data: lining readings up, mending faults, holding some out, and how far to trust a model."""
