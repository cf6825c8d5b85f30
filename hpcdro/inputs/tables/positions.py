# MOVED
from hpcdro.inputs.tables.geography import Position as Position
from hpcdro.inputs.tables.geography import position_of as position_of

__all__ = ["Position", "position_of"]
