"""Convert any network to TFLite through jax2tf, with the time loop unrolled.

TensorFlow runs in a child process: it is large, and its int8 converter has crashed on other graphs.
The child gets the traced function, so it needs no cell's or layer's code.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from solarjax import models
from solarjax._errors import SolarjaxError
from solarjax.edge._interpreters import Tflite
from solarjax.edge._quantise import exportable
from solarjax.notices import NoticeKind, log_notices
from solarjax.runs import Networks, TrainedModel

FLOAT_TOLERANCE = 1e-3  # on the network's outputs, which are of order 1
_CHECKED_EVERY = 16  # of the sample windows
_CHILD = Path(__file__).with_name("_tensorflow_child.py")
_ON_CPU = {"TF_CPP_MIN_LOG_LEVEL": "3", "JAX_PLATFORMS": "cpu", "JAX_ENABLE_X64": "0", "CUDA_VISIBLE_DEVICES": ""}
_NO_UNROLLED_INT8 = NoticeKind("no_unrolled_int8", "There is no unrolled int8 model. {failure}")


def _traced(networks: Networks, samples: Mapping[str, np.ndarray]) -> bytearray:
    """Return the forward pass for one window, as serialised StableHLO."""
    import jax

    if models.can_fold_batch_norm(networks.architecture):
        networks = networks.without_batch_norm()
    engine = models.export_engine(networks.checked_architecture)
    network = networks.as_module()

    def forward(sequence: jax.Array, context: Any = None) -> jax.Array:
        return network.forward(sequence.reshape(-1, 1, sequence.shape[-1]), context, engine=engine)

    with models.jax_defaults():
        shapes = [jax.ShapeDtypeStruct((1, *sample.shape[1:]), np.float32) for sample in samples.values()]
        return jax.export.export(jax.jit(forward), platforms=["cpu"])(*shapes).serialize()


def _check_equal(content: bytes, trained: TrainedModel, networks: Networks) -> None:
    """Stop unless the float32 model gives what was trained and scored."""
    sequences, context = trained.sample_sequences[::_CHECKED_EVERY], trained.sample_context[::_CHECKED_EVERY]
    with models.jax_defaults():
        expected = networks.as_module()(sequences, context)
    model = Tflite(content)
    apart = np.abs(model.run_desktop(model.feeds(sequences, context)) - expected).max()
    if not apart <= FLOAT_TOLERANCE:
        raise SolarjaxError(
            f"Converted to TFLite, {trained.title} computes something else: its outputs differ by {apart:.2g}. Nothing "
            "was exported. Does a cell or a layer depend on the size of the batch, or on its other windows?"
        )


def unrolled_tflite(trained: TrainedModel) -> dict[str, bytes]:
    """Convert to a `float32` model, and to an `int8` one unless the converter cannot quantise one of its ops."""
    networks = exportable(trained)
    samples = {"sequence": trained.sample_sequences}
    if networks.architecture.context:
        samples["context"] = trained.sample_context
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "function").write_bytes(_traced(networks, samples))
        np.savez(folder / "samples.npz", allow_pickle=False, **samples)
        command = [sys.executable, "-P", str(_CHILD), name]
        done = subprocess.run(command, env=os.environ | _ON_CPU, capture_output=True, text=True)
        converted = {kind: (folder / kind).read_bytes() for kind in ("float32", "int8") if (folder / kind).exists()}
    if done.returncode:
        failure = f"TensorFlow's converter failed with status {done.returncode}:\n{done.stderr[-1500:]}"
        if not converted:
            raise SolarjaxError(failure)
        log_notices([_NO_UNROLLED_INT8(failure=failure)])
    elif Tflite(converted["int8"]).has_channel_scales:
        raise SolarjaxError(
            f"TensorFlow {version('tensorflow')} no longer gives a dense layer one scale, which the ESP32-S3 needs. "
            "Nothing was exported. Install a release that is known to work: pip install 'tensorflow==2.22.*'"
        )
    _check_equal(converted["float32"], trained, networks)
    return converted
