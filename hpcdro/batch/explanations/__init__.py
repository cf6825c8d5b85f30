"""Explanations: the solves that say why a plan is as it is, and how firm its first step."""
