# MOVED
from hpcdro.reports.explain_tables import ExplanationTables as Told

__all__ = ["Told"]
