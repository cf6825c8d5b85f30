# MOVED
from hpcdro.solvers.builder import NamedModel as NamedModel
from hpcdro.solvers.builder import plain as plain

__all__ = ["NamedModel", "plain"]
