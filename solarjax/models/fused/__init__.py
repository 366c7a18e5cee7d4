"""The C kernels that train the built-in cells, and their binding to JAX."""

from solarjax.models.fused._kernels import FUSED_GATES, FUSED_WEIGHTS, fused_layer, kernels_available

__all__ = ["FUSED_GATES", "FUSED_WEIGHTS", "fused_layer", "kernels_available"]
