# MOVED
from hpcdro.inputs.builtin.region import network as network

__all__ = ["network"]
