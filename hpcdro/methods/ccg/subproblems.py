# MOVED
from hpcdro.methods.ccg.box_generation import worst_demand as worst_demand

__all__ = ["worst_demand"]
