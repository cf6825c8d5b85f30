"""Hints in, bounds out. Whatever prices, orders and weights it is given, a bound from here is true."""
