"""Life contracts on scenario trees. The public names are listed in ``__init__.pyi`` and load on use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
