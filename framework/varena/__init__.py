"""Which Value-at-Risk model should you trust? This is the whole public API; all else is private."""

import lazy_loader

from varena.version import __version__ as __version__

# The names are listed in __init__.pyi. Each is imported on first use, so a command starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
