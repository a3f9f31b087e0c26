"""What is asked: the nodes and edges to check, and each net's loads, budgets and limit. Nothing here solves."""
