# MOVED
from hpcdro.inputs.builtin.region import thin as thin

__all__ = ["thin"]
