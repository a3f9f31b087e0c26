"""Worst cases under budgets: sensitivities, maximisers and bounds."""
