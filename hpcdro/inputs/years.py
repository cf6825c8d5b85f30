# MOVED
from hpcdro.inputs.tables.timeline import range_in as range_in

__all__ = ["range_in"]
