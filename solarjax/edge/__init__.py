"""Quantise a model, export it for TFLite and the C runtime, and cross-check the results."""

from solarjax.edge._c_sources import BenchCase, vectors_source
from solarjax.edge._day_ahead_networks import outputs_in_c
from solarjax.edge._day_ahead_replay import Feed, replay_days
from solarjax.edge._day_ahead_site import DeviceSite
from solarjax.edge._device_log import check_device_log, device_lines, first_pass
from solarjax.edge._export import write_export
from solarjax.edge._fused import fused_tflite
from solarjax.edge._integer import integer_outputs
from solarjax.edge._interpreters import Tflite
from solarjax.edge._made_up_site import made_up_table
from solarjax.edge._manifest import open_export, read_exported
from solarjax.edge._model_file import model_bin, pack
from solarjax.edge._neighbours import corrected_in_tflite, open_correction
from solarjax.edge._quantise import Quantised, fits_c_runtime, quantise, quantised, why_not_on_a_device
from solarjax.edge._replay import replay
from solarjax.edge._replay_case import replay_case
from solarjax.edge._runtime import CForecaster, CModel
from solarjax.edge._verify import cross_check
