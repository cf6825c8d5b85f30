# MOVED
# MODULE hpcdro.reports.study_tables
from hpcdro.reports.study_tables import outcome as outcome

__all__ = ["outcome"]
