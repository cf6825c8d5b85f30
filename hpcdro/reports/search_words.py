# MOVED
# MODULE hpcdro.reports.search_tables
from hpcdro.reports.search_tables import answer as answer
from hpcdro.reports.search_tables import caveats as caveats
from hpcdro.reports.search_tables import impact_table as impact_table
from hpcdro.reports.search_tables import search_table as search_table

__all__ = ["answer", "caveats", "impact_table", "search_table"]
