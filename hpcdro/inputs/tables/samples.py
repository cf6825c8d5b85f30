# MOVED
from hpcdro.inputs.demand_reader import Samples as Samples

__all__ = ["Samples"]
