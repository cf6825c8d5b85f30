# MOVED
from hpcdro.files.ownership import briefly_locked as briefly_locked
from hpcdro.files.ownership import locked as locked

__all__ = ["briefly_locked", "locked"]
