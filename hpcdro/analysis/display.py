# MOVED
from hpcdro.model.quantities import Display as Display
from hpcdro.model.quantities import in_kilograms as in_kilograms

__all__ = ["Display", "in_kilograms"]
