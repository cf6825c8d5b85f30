# MOVED
from hpcdro.inputs.sheets.opening import Frames as Frames

__all__ = ["Frames"]
