"""The problem: graphs, instances, plans, the validator and solvability."""
