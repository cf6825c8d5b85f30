# MOVED
from hpcdro.solvers.backends import Effort as Effort
from hpcdro.solvers.backends import Solution as Solution

__all__ = ["Effort", "Solution"]
