# MOVED
from hpcdro.formulations.budget.worst_case import relax as relax

__all__ = ["relax"]
