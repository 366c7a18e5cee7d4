"""Shows results as tables, figures and HTML, and logs them to W&B."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
