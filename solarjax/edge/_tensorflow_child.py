"""Convert the JAX function in a folder to TFLite, at float32 and then at int8. This is a program of its own."""

import gc
import sys
from pathlib import Path

import numpy as np


def main(folder: Path) -> None:
    # Importing is most of this program's time, and much of that goes to collecting garbage and to Keras.
    gc.disable()
    sys.modules["keras"] = None  # type: ignore[assignment]
    import jax
    import tensorflow as tf
    from jax.experimental import jax2tf

    gc.freeze()
    gc.enable()
    forward = jax.export.deserialize(bytearray((folder / "function").read_bytes())).call
    samples = dict(np.load(folder / "samples.npz"))
    specs = [tf.TensorSpec((1, *sample.shape[1:]), tf.float32, name) for name, sample in samples.items()]
    function = tf.function(jax2tf.convert(forward, with_gradient=False), input_signature=specs, autograph=False)
    for precision in ("float32", "int8"):
        converter = tf.lite.TFLiteConverter.from_concrete_functions([function.get_concrete_function()])
        if precision == "int8":
            converter.optimizations = [tf.lite.Optimize.DEFAULT]
            converter.representative_dataset = lambda: ([part[None] for part in one] for one in zip(*samples.values()))
            converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
            converter.inference_input_type = converter.inference_output_type = tf.int8
            # Narrow per-channel dense layers have given wrong results in esp-nn on the ESP32-S3.
            # The flag is private, so the caller checks that it had its effect.
            converter._experimental_disable_per_channel_quantization_for_dense_layers = True
        (folder / precision).write_bytes(converter.convert())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
