"""The C forecaster, with the calls that only firmware makes."""

import ctypes

from solarjax.edge._runtime import CForecaster, c_library


class Device(CForecaster):
    def save(self):
        start = ctypes.c_void_p()
        c_library().sj_save.restype = ctypes.c_size_t
        size = c_library().sj_save(self.handle, ctypes.byref(start))
        return ctypes.string_at(start, size)

    def restore(self, state):
        assert c_library().sj_restore(self.handle, state, ctypes.c_size_t(len(state))) == 0

    def conditions(self):
        return c_library().sj_conditions(self.handle)
