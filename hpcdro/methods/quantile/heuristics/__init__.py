"""Finding plans: diving, local search and sizing."""
