# MOVED
from hpcdro.batch.ledger import BatchProgress as BatchProgress
from hpcdro.batch.summaries import kind_of as kind_of

__all__ = ["BatchProgress", "kind_of"]
