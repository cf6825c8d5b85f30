# MOVED
from hpcdro.analysis.unit_costs import HARDLY_USED as HARDLY_USED
from hpcdro.analysis.unit_costs import IdlePlant as IdlePlant
from hpcdro.analysis.unit_costs import idle_plants as idle_plants

__all__ = ["HARDLY_USED", "IdlePlant", "idle_plants"]
