"""Branch and bound, whatever bounds a node."""
