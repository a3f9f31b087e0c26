"""Worst cases under budgets.

`driver` takes a `request`, solves each `worst_case`, bounds `all_nodes`, and gives `results`.
"""
