"""Hints in, lower bounds out. Whatever prices it is given, a bound from here is true."""
