# MOVED
from hpcdro.inputs.builtin.grid import hard as hard

__all__ = ["hard"]
