"""Bind to JAX the C kernels that train cells, with their normalisation and Adam."""

from solarjax.models.fused._adam import ADAM_BETAS, ADAM_EPSILON, fused_adam
from solarjax.models.fused._instructions import Untranslatable
from solarjax.models.fused._interpreted import interpreted_scan
from solarjax.models.fused._library import kernels_available
from solarjax.models.fused._norm import fused_norm
from solarjax.models.fused._recurrent import FUSED_WEIGHTS, fused_layer
