"""The paper's learners, SF-SGL (`multilevel`) and `sgl`, which pick a `backbone` from the graph of `neighbours`."""
