# MOVED
from hpcdro.batch.summaries import pipeline_figures as pipeline_figures
from hpcdro.batch.summaries import sites_built as sites_built

__all__ = ["pipeline_figures", "sites_built"]
