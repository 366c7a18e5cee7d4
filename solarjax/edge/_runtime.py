"""Bind the C runtime, compiled for this machine."""

import ctypes
import struct
from ctypes import byref, c_size_t, c_uint32, c_void_p
from functools import cache
from itertools import count, takewhile

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.edge._quantise import Quant
from solarjax.host import load_library
from solarjax.storage import packaged

_INFO = (
    "bytes checksum bits inputs outputs scratch_bytes memory_bytes channels horizons ahead step_seconds "
    "reading_delay interface"
)
_WARMING_UP = 7
_STALE = 8
_SCALES_AT = 40  # bytes into struct sj_model
_MOST_WIDTH = 1024
_PIPELINE_AT = 68


class Info(ctypes.Structure):
    """An `Info` is the runtime's sj_info."""

    _fields_ = [(name, c_uint32) for name in _INFO.split()]


@cache
def c_library() -> ctypes.CDLL:
    root = packaged("kernels_c")
    loaded = load_library(sorted((root / "src").glob("*.c")), ["-std=c99", f"-I{root / 'include'}"])
    loaded.sj_model_info.restype = Info
    loaded.sj_days_network.restype = c_void_p
    loaded.sj_status_text.restype = ctypes.c_char_p
    return loaded


def _check(status: int) -> None:
    if status:
        raise SolarjaxError(f"model.bin was refused: {c_library().sj_status_text(status).decode()}. Export it again.")


class CModel:
    """A `CModel` holds a model.bin that the C runtime has opened, and runs its network."""

    def __init__(self, content: bytes) -> None:
        self.content = np.frombuffer(content, np.uint8).copy()
        self.handle = c_void_p()
        _check(c_library().sj_model_open(self.content.ctypes, c_size_t(len(content)), byref(self.handle)))
        self.info = c_library().sj_model_info(self.handle)

    def invoke(self, inputs: np.ndarray, reference: bool = False) -> np.ndarray:
        """Run the network on quantised values [n, inputs], and return [n, outputs]."""
        call = c_library().sj_invoke_reference if reference else c_library().sj_invoke
        inputs = np.ascontiguousarray(inputs, np.int16).reshape(-1, self.info.inputs)
        outputs = np.zeros((len(inputs), self.info.outputs), np.int16)
        scratch = np.zeros(self.info.scratch_bytes, np.uint8)
        for one, result in zip(inputs, outputs):
            _check(call(self.handle, one.ctypes, result.ctypes, scratch.ctypes, c_size_t(len(scratch))))
        return outputs

    @property
    def _quants(self) -> list[Quant]:
        numbers = struct.unpack_from("<fififi", self.content.data, _SCALES_AT)
        return [Quant(*pair, self.info.bits) for pair in zip(numbers[::2], numbers[1::2])]

    @property
    def is_day_ahead(self) -> bool:
        return bool(c_library().sj_days_network(self.handle, 0))

    def networks(self) -> list["CModel"]:
        """Return a day-ahead model's encoders and decoders, in turn."""
        addresses = takewhile(bool, (c_library().sj_days_network(self.handle, index) for index in count(1)))
        return [self, *(CModel(self.content[address - self.handle.value :].tobytes()) for address in addresses)]

    def run_across(self, sequences: np.ndarray) -> np.ndarray:
        """Run a decoder on real values [n, steps, features], and return [n, steps, outputs]."""
        of_sequence, _, of_output = self._quants
        outputs = np.zeros((*sequences.shape[:2], self.info.outputs), np.int16)
        scratch = np.zeros(self.info.scratch_bytes + 2 * _MOST_WIDTH * sequences.shape[1], np.uint8)
        for one, result in zip(np.ascontiguousarray(of_sequence.quantise(sequences)), outputs):
            c_library().sj_invoke_across(0, self.handle, one.ctypes, result.ctypes, scratch.ctypes)
        return of_output.dequantise(outputs)

    def run(self, sequences: np.ndarray, context: np.ndarray) -> np.ndarray:
        """Run the network on real values, by the scales that this file holds, and return [n, outputs]."""
        of_sequence, of_context, of_output = self._quants
        inputs = np.hstack([of_sequence.quantise(sequences).reshape(len(sequences), -1), of_context.quantise(context)])
        return of_output.dequantise(self.invoke(inputs))

    @property
    def pipeline(self) -> bytes:
        """Return the file's last section: all but the network. Its band and scales tell one training from another."""
        (start,) = struct.unpack_from("<I", self.content.data, _PIPELINE_AT)
        return self.content[start : self.info.bytes].tobytes()


class CForecaster:
    """A `CForecaster` runs the C forecaster as firmware does."""

    def __init__(self, model: CModel) -> None:
        self.model = model
        self.memory = np.zeros(model.info.memory_bytes, np.uint8)
        self.handle = (c_void_p * 4)()  # room for an sj_forecaster
        start = c_library().sj_start_day_ahead if model.is_day_ahead else c_library().sj_start
        _check(start(self.handle, model.handle, self.memory.ctypes, c_size_t(len(self.memory))))

    def push(self, time: int, values: np.ndarray, is_curtailed: bool = False) -> None:
        call = c_library().sj_push_curtailed if is_curtailed else c_library().sj_push
        _check(call(self.handle, c_uint32(time), np.ascontiguousarray(values, np.float32).ctypes))

    def push_weather(self, now: int, start: int, values: np.ndarray) -> None:
        values = np.ascontiguousarray(values, np.float32)
        _check(c_library().sj_push_weather(self.handle, c_uint32(now), c_uint32(start), values.ctypes))

    def conditions(self) -> int:
        return int(c_library().sj_conditions(self.handle))

    def energy(self, now: int, first: int, last: int) -> dict[str, float]:
        """Return the energy between two times, after a `forecast` in the hour of `now`."""
        total = np.zeros(4, np.float32)
        _check(c_library().sj_energy(self.handle, *map(c_uint32, (now, first, last)), total.ctypes))
        return dict(zip(("produced", "expected", "q10", "q90"), total.tolist()))

    def forecast(self, now: int, ahead: np.ndarray) -> np.ndarray:
        """Return the forecast as [horizons, (forecast, q10, q50, q90)]; NaN while it is warming up or stale."""
        ahead = np.ascontiguousarray(ahead, np.float32)
        result = np.full((self.model.info.horizons, 5), np.nan, np.float32)
        status = c_library().sj_forecast(self.handle, c_uint32(now), ahead.ctypes, result.ctypes)
        _check(0 if status in (_WARMING_UP, _STALE) else status)
        return result[:, 1:]
