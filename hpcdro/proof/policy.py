# MOVED
from hpcdro.proof.adversary import AFTER as AFTER
from hpcdro.proof.adversary import AT_TARGET as AT_TARGET
from hpcdro.proof.adversary import BEFORE as BEFORE
from hpcdro.proof.adversary import PIECES as PIECES
from hpcdro.proof.adversary import SLICES as SLICES
from hpcdro.proof.adversary import AdversaryPolicy as Policy
from hpcdro.proof.adversary import Pieces as Pieces

__all__ = ["AFTER", "AT_TARGET", "BEFORE", "PIECES", "SLICES", "Policy", "Pieces"]
