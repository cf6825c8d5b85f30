# MOVED
# MODULE hpcdro.reports.sweep_tables
from hpcdro.reports.sweep_tables import solved as solved
from hpcdro.reports.sweep_tables import summary as summary

__all__ = ["solved", "summary"]
