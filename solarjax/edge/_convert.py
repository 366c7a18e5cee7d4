"""Any network to TFLite through jax2tf, with the time loop unrolled.

TensorFlow runs in a child process: it is large, and its int8 converter has crashed on other graphs.
"""

import dataclasses
import json
import os
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.edge._fold import networks_of, without_batch_norm
from solarjax.edge._interpreters import Tflite
from solarjax.models._network import Architecture
from solarjax.training._program import Weights, layout_of
from solarjax.training._trained import Trained


def unrolled_tflite(trained: Trained) -> dict[str, bytes]:
    """The `float32` and the `int8` model."""
    networks = without_batch_norm(networks_of(trained))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "shape.json").write_text(json.dumps(dataclasses.asdict(networks.shape)))
        shares = networks.shares(len(trained.pipeline.horizons))
        np.savez(
            folder / "arrays.npz",
            params=networks.weights.params,
            shares=shares,
            sequences=trained.sample_sequences,
            context=trained.sample_context,
        )
        environment = os.environ | {"TF_CPP_MIN_LOG_LEVEL": "3", "JAX_PLATFORMS": "cpu", "CUDA_VISIBLE_DEVICES": ""}
        environment["JAX_ENABLE_X64"] = "0"
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__, name], env=environment, capture_output=True, text=True
        )
        if done.returncode:
            raise SolarjaxError(f"TensorFlow's converter failed with status {done.returncode}:\n{done.stderr[-1500:]}")
        models = {kind: (folder / kind).read_bytes() for kind in ("float32", "int8")}
    if Tflite(models["int8"]).has_channel_scales:
        raise SolarjaxError(
            f"TensorFlow {version('tensorflow')} no longer gives a dense layer one scale, which the ESP32-S3 needs. "
            "Nothing was exported. Install a release that is known to work: pip install 'tensorflow==2.22.*'"
        )
    return models


def _convert(folder: Path) -> None:
    import tensorflow as tf
    from jax.experimental import jax2tf

    shape, arrays = (
        Architecture.from_dict(json.loads((folder / "shape.json").read_text())),
        dict(np.load(folder / "arrays.npz")),
    )
    members = [layout_of(shape).network(Weights(params, params[:0])) for params in arrays["params"]]

    def forward(sequence: Any, context: Any = None) -> Any:
        xs = sequence.reshape(shape.lookback, 1, shape.features)
        outputs = [member(xs, context, engine="unrolled") for member in members]
        return (
            outputs[0] if len(outputs) == 1 else sum(output * share for output, share in zip(outputs, arrays["shares"]))
        )

    samples = {"sequence": arrays["sequences"]} | ({"context": arrays["context"]} if shape.context else {})
    specs = [tf.TensorSpec((1, *sample.shape[1:]), tf.float32, name) for name, sample in samples.items()]
    function = tf.function(jax2tf.convert(forward, with_gradient=False), input_signature=specs, autograph=False)
    for kind in ("float32", "int8"):
        converter = tf.lite.TFLiteConverter.from_concrete_functions([function.get_concrete_function()])
        if kind == "int8":
            converter.optimizations = [tf.lite.Optimize.DEFAULT]
            converter.representative_dataset = lambda: ([part[None] for part in one] for one in zip(*samples.values()))
            converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
            converter.inference_input_type = converter.inference_output_type = tf.int8
            # Narrow per-channel dense layers have given wrong results in esp-nn on the ESP32-S3.
            # The flag is private, so `unrolled_tflite` checks that it had its effect.
            converter._experimental_disable_per_channel_quantization_for_dense_layers = True
        (folder / kind).write_bytes(converter.convert())


if __name__ == "__main__":
    _convert(Path(sys.argv[1]))
