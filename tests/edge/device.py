"""The C forecaster, with the calls that only firmware makes."""

import ctypes

import numpy as np

from solarjax.config import SiteConfig
from solarjax.edge import DeviceSite
from solarjax.edge._runtime import CForecaster, c_library

PLANES = [[4.2, 35, 180], {"kwp": 2, "tilt": 20, "azimuth": 250, "inverter_kw": 1.5}]
BERLIN = DeviceSite(SiteConfig(latitude=52.52, longitude=13.41, planes=PLANES), "W", 3600)
SLOT = 1 << 17
ERASE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int)
WRITE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_size_t, ctypes.c_void_p, ctypes.c_size_t)


class Flash(ctypes.Structure):
    _fields_ = [
        ("context", ctypes.c_void_p),
        ("size", ctypes.c_size_t),
        ("slot", ctypes.c_void_p * 2),
        ("erase", ERASE),
        ("write", WRITE),
        ("built_in", ctypes.c_uint32),
    ]


class Device(CForecaster):
    def __init__(self, model):
        super().__init__(model)
        self.slots = np.full((2, SLOT), 0xFF, np.uint8)
        starts = [slot.ctypes.data for slot in self.slots]
        erase = ERASE(lambda _, slot: ctypes.memset(starts[slot], 0xFF, SLOT) and 0)
        write = WRITE(lambda _, slot, offset, data, size: ctypes.memmove(starts[slot] + offset, data, size) and 0)
        self.flash = Flash(None, SLOT, (ctypes.c_void_p * 2)(*starts), erase, write)

    def install(self, content):
        """Downloads a model.bin into a slot, and returns the status."""
        update = (ctypes.c_void_p * 8)()  # room for an sj_update
        c = c_library()
        return (
            c.sj_update_begin(update, ctypes.byref(self.flash))
            or c.sj_update_write(update, content, ctypes.c_size_t(len(content)))
            or c.sj_update_finish(update, self.handle)
        )

    def save(self):
        start = ctypes.c_void_p()
        c_library().sj_save.restype = ctypes.c_size_t
        size = c_library().sj_save(self.handle, ctypes.byref(start))
        return ctypes.string_at(start, size)

    def restore(self, state):
        assert c_library().sj_restore(self.handle, state, ctypes.c_size_t(len(state))) == 0

    def rewind(self, now):
        assert c_library().sj_rewind(self.handle, ctypes.c_uint32(now)) == 0
