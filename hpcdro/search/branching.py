# MOVED
# MODULE hpcdro.search.tree
from hpcdro.search.tree import WHOLE as WHOLE
from hpcdro.search.tree import BinaryNode as Node
from hpcdro.search.tree import Brancher as Brancher
from hpcdro.search.tree import packed as packed
from hpcdro.search.tree import unpacked as unpacked

__all__ = ["WHOLE", "Node", "Brancher", "packed", "unpacked"]
