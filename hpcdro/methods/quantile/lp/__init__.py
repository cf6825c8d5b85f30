"""Branch and cut, for very small networks and for the last digits."""
