# MOVED
from hpcdro.proof.states import Stacked as Stacked

__all__ = ["Stacked"]
