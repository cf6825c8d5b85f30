"""Hydrogen network planning under uncertain, supply-dependent demand.

The names in `__init__.pyi` are the public API. Editors and type checkers follow its imports. A running
program imports each name on first use, so that the command line starts quickly.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
