# MOVED
from hpcdro.inputs.tables.inventory import tell_of_extras as tell_of_extras
from hpcdro.inputs.tables.inventory import tell_of_idle_cells as tell_of_idle_cells

__all__ = ["tell_of_extras", "tell_of_idle_cells"]
