# MOVED
from hpcdro.cli.options import Parsed as Parsed

__all__ = ["Parsed"]
