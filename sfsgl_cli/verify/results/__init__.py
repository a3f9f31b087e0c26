"""What is reported: of each net, of edges, blocks and rails, and the doubts that depend on the margin."""
