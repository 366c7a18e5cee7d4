"""Does what users ask for, in a module each. Each is imported when first used, so a command pays only for its own."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
