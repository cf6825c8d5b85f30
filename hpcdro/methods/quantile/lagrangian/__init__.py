"""Dual ascent on the Lagrangian bound, and the trees that branch on it."""
