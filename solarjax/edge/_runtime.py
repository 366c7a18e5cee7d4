"""Binds the C runtime, compiled for this machine."""

import ctypes
import struct
from ctypes import byref, c_size_t, c_uint32, c_void_p
from functools import cache

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.edge._quantise import Quant
from solarjax.host import load_library
from solarjax.storage import packaged

_INFO = (
    "bytes checksum bits inputs outputs scratch_bytes memory_bytes channels horizons ahead step_seconds "
    "reading_delay interface"
)
_REFUSALS = {
    2: "is damaged",
    3: "has a newer format than this solarjax reads",
    5: "does not fit",
    6: "fails its known-answer test",
}
_WARMING_UP = 7
_STALE = 8
_SCALES_AT = 40
_PIPELINE_AT = 68  # bytes into struct sj_model


class Info(ctypes.Structure):
    _fields_ = [(name, c_uint32) for name in _INFO.split()]


@cache
def c_library() -> ctypes.CDLL:
    root = packaged("kernels_c")
    loaded = load_library(sorted((root / "src").glob("*.c")), ["-std=c99", f"-I{root / 'include'}"])
    loaded.sj_model_info.restype = Info
    loaded.sj_save.restype = c_size_t
    return loaded


def address(array: np.ndarray) -> c_void_p:
    return c_void_p(array.ctypes.data)


def _check(status: int) -> None:
    if status:
        raise SolarjaxError(f"model.bin {_REFUSALS.get(status, f'was refused with status {status}')}. Export it again.")


class CModel:
    """Holds a model.bin that the C runtime has opened, and runs its network."""

    def __init__(self, content: bytes) -> None:
        self.content = np.frombuffer(content, np.uint8).copy()
        self.handle = c_void_p()
        _check(c_library().sj_model_open(address(self.content), c_size_t(len(content)), byref(self.handle)))
        self.info = c_library().sj_model_info(self.handle)

    def invoke(self, inputs: np.ndarray, reference: bool = False) -> np.ndarray:
        """Run the network on quantised values [n, inputs], and return [n, outputs]."""
        call = c_library().sj_invoke_reference if reference else c_library().sj_invoke
        inputs = np.ascontiguousarray(inputs, np.int16).reshape(-1, self.info.inputs)
        outputs = np.zeros((len(inputs), self.info.outputs), np.int16)
        scratch = np.zeros(self.info.scratch_bytes, np.uint8)
        source = inputs.ctypes.data
        result = outputs.ctypes.data
        room = (address(scratch), c_size_t(len(scratch)))
        for i in range(len(inputs)):
            _check(
                call(
                    self.handle,
                    c_void_p(source + i * inputs.strides[0]),
                    c_void_p(result + i * outputs.strides[0]),
                    *room,
                )
            )
        return outputs

    def run(self, sequences: np.ndarray, context: np.ndarray) -> np.ndarray:
        """Run the network on real values, by the scales that this file holds, and return [n, outputs]."""
        numbers = struct.unpack_from("<fififi", self.content.data, _SCALES_AT)
        of_sequence, of_context, of_output = (Quant(*pair, self.info.bits) for pair in zip(numbers[::2], numbers[1::2]))
        inputs = np.hstack([of_sequence.quantise(sequences).reshape(len(sequences), -1), of_context.quantise(context)])
        return of_output.real(self.invoke(inputs))

    @property
    def pipeline(self) -> bytes:
        """Return the file's last section: all but the network. Its band and scales tell one training from another."""
        (start,) = struct.unpack_from("<I", self.content.data, _PIPELINE_AT)
        return self.content[start : self.info.bytes].tobytes()


class CForecaster:
    """Runs the C forecaster as firmware does."""

    def __init__(self, model: CModel) -> None:
        self.model = model
        self.memory = np.zeros(model.info.memory_bytes, np.uint8)
        self.handle = (c_void_p * 4)()  # room for an sj_forecaster
        _check(c_library().sj_start(self.handle, model.handle, address(self.memory), c_size_t(len(self.memory))))

    def push(self, time: int, values: np.ndarray) -> None:
        values = np.ascontiguousarray(values, np.float32)
        _check(c_library().sj_push(self.handle, c_uint32(time), address(values)))

    def save(self) -> bytes:
        start = c_void_p()
        size = c_library().sj_save(self.handle, byref(start))
        return ctypes.string_at(start, size)

    def restore(self, state: bytes) -> None:
        _check(c_library().sj_restore(self.handle, state, c_size_t(len(state))))

    def forecast(self, now: int, ahead: np.ndarray) -> np.ndarray:
        """Return the forecast as [horizons, (forecast, q10, q50, q90)]; NaN while it is warming up or stale."""
        ahead = np.ascontiguousarray(ahead, np.float32)
        result = np.full((self.model.info.horizons, 5), np.nan, np.float32)
        status = c_library().sj_forecast(self.handle, c_uint32(now), address(ahead), address(result))
        _check(0 if status in (_WARMING_UP, _STALE) else status)
        return result[:, 1:]
