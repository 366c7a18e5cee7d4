"""The C forecaster, with the calls that only firmware makes."""

import ctypes

from solarjax.config import SiteConfig
from solarjax.edge import DeviceSite
from solarjax.edge._runtime import CForecaster, c_library

PLANES = [[4.2, 35, 180], {"kwp": 2, "tilt": 20, "azimuth": 250, "inverter_kw": 1.5}]
BERLIN = DeviceSite(SiteConfig(latitude=52.52, longitude=13.41, planes=PLANES), "W", 3600)


class Device(CForecaster):
    def save(self):
        start = ctypes.c_void_p()
        c_library().sj_save.restype = ctypes.c_size_t
        size = c_library().sj_save(self.handle, ctypes.byref(start))
        return ctypes.string_at(start, size)

    def restore(self, state):
        assert c_library().sj_restore(self.handle, state, ctypes.c_size_t(len(state))) == 0

    def rewind(self, now):
        assert c_library().sj_rewind(self.handle, ctypes.c_uint32(now)) == 0
