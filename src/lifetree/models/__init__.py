"""One package per product: the model, its result, its plots and its page."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["continuous", "retirement", "tontine", "ullig"])
