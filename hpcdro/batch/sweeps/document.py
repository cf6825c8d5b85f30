# MOVED
from hpcdro.batch.sweeps.sweep import SWEEP as SWEEP
from hpcdro.batch.sweeps.sweep import read_sweep as read_sweep

__all__ = ["SWEEP", "read_sweep"]
