"""The C kernels that train the built-in cells, with their normalisation and Adam, and their binding to JAX."""

from solarjax.models.fused._adam import fused_adam
from solarjax.models.fused._library import FUSED_GATES, kernels_available
from solarjax.models.fused._norm import fused_norm
from solarjax.models.fused._recurrent import FUSED_WEIGHTS, fused_layer

__all__ = ["FUSED_GATES", "FUSED_WEIGHTS", "fused_adam", "fused_layer", "fused_norm", "kernels_available"]
