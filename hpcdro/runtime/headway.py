# MOVED
from hpcdro.runtime.watch import Headway as Headway
from hpcdro.runtime.watch import Patience as Patience
from hpcdro.runtime.watch import patience_of as patience_of
from hpcdro.runtime.watch import stall_message as stall_message

__all__ = ["Headway", "Patience", "patience_of", "stall_message"]
