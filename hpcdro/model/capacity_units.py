# MOVED
from hpcdro.model.unit_text import capacity_factor as capacity_factor
from hpcdro.model.unit_text import unit_name as unit_name

__all__ = ["capacity_factor", "unit_name"]
