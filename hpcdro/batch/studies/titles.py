# MOVED
from hpcdro.batch.studies import TITLES as TITLES

__all__ = ["TITLES"]
