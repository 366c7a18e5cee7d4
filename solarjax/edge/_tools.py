"""Find the optional tools of export and verify. No platform is sure to have any of them."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from solarjax._errors import SolarjaxError

INSTALL_EDGE = "pip install 'solarjax[edge]', or pip install '.[edge]' in a checkout"


def _installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except ImportError:
        return False


def has_tensorflow() -> bool:
    """Tell whether TensorFlow is installed, whose converter writes the unrolled models."""
    return _installed("tensorflow")


def has_tflite() -> bool:
    """Tell whether the flatbuffer schema and the desktop interpreter are installed. TensorFlow also carries them."""
    return _installed("ai_edge_litert") or has_tensorflow()


def has_tflite_micro() -> bool:
    return has_tflite() and _installed("tflite_micro")


def tflite_module(name: str) -> ModuleType:
    """Import TFLite's module `schema_py_generated` or `interpreter`."""
    if not has_tflite():
        raise SolarjaxError(f"This needs TFLite. Install it: {INSTALL_EDGE}.")
    return import_module(f"{'ai_edge_litert' if _installed('ai_edge_litert') else 'tensorflow.lite.python'}.{name}")
