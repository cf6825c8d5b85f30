"""The mathematics that the methods share, one block to a file."""
