# MOVED
from hpcdro.analysis.simulation import LEVELS as LEVELS
from hpcdro.analysis.simulation import OutOfSample as OutOfSample
from hpcdro.analysis.simulation import Tail as Tail
from hpcdro.analysis.simulation import standard_error as standard_error
from hpcdro.analysis.simulation import summarise as summarise
from hpcdro.analysis.simulation import tail_of as tail_of

__all__ = ["LEVELS", "OutOfSample", "Tail", "standard_error", "summarise", "tail_of"]
