"""Batches of solves. The ledger runs them and knows what is done; each kind gives its cases and summary."""
