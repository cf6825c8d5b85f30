# MOVED
from hpcdro.model.labelled import frame as frame

__all__ = ["frame"]
