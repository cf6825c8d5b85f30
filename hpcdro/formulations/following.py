# MOVED
from hpcdro.formulations.fitting_list import Line as Line

__all__ = ["Line"]
