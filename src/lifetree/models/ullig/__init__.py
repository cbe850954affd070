"""Unit-linked life insurance with a guarantee. The plots of `lifetree.ullig` load on use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
