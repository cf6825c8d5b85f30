# MOVED
# MODULE hpcdro.solving
from hpcdro.solving import solve as solve

__all__ = ["solve"]
