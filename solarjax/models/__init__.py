"""Define recurrent cells, other layers, and the networks and classical models that forecast.

Public are `Cell`, `RNNCell`, `GRUCell`, `LSTMCell`, `Recurrent`, `CausalConv`, `SelfAttention`, `register_cell` and
`register_layer`; the other names are for solarjax's own use. Each is imported when first used, so a forecast need not
load JAX.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
