# MOVED
from hpcdro.batch.sweeps.effects import SiteRecord as SiteRecord
from hpcdro.batch.sweeps.effects import pipeline_records as pipeline_records
from hpcdro.batch.sweeps.effects import site_records as site_records

__all__ = ["SiteRecord", "pipeline_records", "site_records"]
