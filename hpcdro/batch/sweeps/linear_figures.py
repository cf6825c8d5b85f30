# MOVED
from hpcdro.batch.sweeps.targets import MARGIN as MARGIN

__all__ = ["MARGIN"]
