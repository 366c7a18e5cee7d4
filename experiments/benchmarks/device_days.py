"""make bench-device_days: the day-ahead C forecaster against Python, on whole real logs and on an owner's troubles."""

import json
import struct
import sys
import tempfile
from dataclasses import replace
from functools import lru_cache

import joblib
import numpy as np
import pandas as pd

from experiments.benchmarks import troubles
from experiments.benchmarks.edge import make
from experiments.benchmarks.trouble_cases import TROUBLES, Case
from experiments.day_ahead.real_sites import real_tables
from experiments.study import markdown
from solarjax.config import SiteConfig
from solarjax.durations import DAY, HOUR
from solarjax.edge import CForecaster, CModel, DeviceSite, Feed, made_up_table, model_bin, replay_days
from solarjax.forecasting import matched
from solarjax.host import thread_count
from solarjax.reader import Table
from solarjax.runs import TrainedModel, open_model

_CALL = struct.Struct("<3I 10f")  # as in kernels_c/bench/day_ahead.c
_KINDS = ("weather", "reading", "curtailed", "forecast")
_NOTICES = {512: "output_held_down", 1024: "planes_overruled", 256: "output_resized"}  # by their bits in sj_conditions
_HOURS_APART = 7  # of the origins that are scored
_DATES = 12


def _shipped() -> TrainedModel:
    return open_model("pretrained", task="day_ahead")


def site_of(table: Table) -> DeviceSite:
    return DeviceSite(table.site, table.description.unit, table.clock.offset)


def recorded(content: bytes, feed: Feed) -> str:
    """Return the C source that kernels_c/bench/day_ahead.c plays."""
    calls = [
        _CALL.pack(_KINDS.index(kind), time, start, *np.pad(values.ravel(), (0, 10 - values.size)))
        for kind, time, start, values in feed.calls()
    ]
    arrays = {"model": content, "calls": b"".join(calls)}
    words = {name: ",".join(map(hex, np.frombuffer(array, "<u4"))) for name, array in arrays.items()}
    lines = [
        f"const uint32_t __attribute__((aligned(16))) recorded_{name}[] = {{{text}}};" for name, text in words.items()
    ]
    sizes = f"const uint32_t recorded_model_bytes = {len(content)}, recorded_call_count = {len(calls)};"
    return "\n".join(["#include <stdint.h>", *lines, sizes, ""])


def played(content: bytes, feed: Feed, target: str, *variables: str) -> tuple[dict[str, int], np.ndarray]:
    """Play a feed with a target of kernels_c/Makefile, and return its counts and the last forecast."""
    with tempfile.NamedTemporaryFile("w", suffix=".c") as source:
        source.write(recorded(content, feed))
        source.flush()
        lines = make(target, f"ON_BOARD=bench/day_ahead.c {source.name} $(SOURCES)", *variables).splitlines()
    words = [(name, int(value, 16)) for name, value in map(str.split, lines)]
    heads = np.array([value for name, value in words if name == "head"], np.uint32).view(np.float32)
    return {name: value for name, value in words if name != "head"}, heads.reshape(-1, 4)


def whole_log(table: Table) -> dict[str, float]:
    """Return how a device that is fed a whole log differs from Python, in %."""
    model, (table,) = matched(_shipped(), [table])
    windows = model.windows([table]).scored()[::_HOURS_APART]
    python = model.from_outputs(model.estimator.predict_few(windows), windows)
    device = replay_days(
        _shipped(), site_of(table), CModel(model_bin(_shipped(), site=site_of(table))), table, windows.origin
    )
    errors = [np.sqrt(np.nanmean((np.nan_to_num(one[..., 0]) - windows.observed) ** 2)) for one in (device, python)]
    judged = windows.daylight & np.isfinite(windows.observed)
    covers = [
        ((one[..., 1] <= windows.observed) & (windows.observed <= one[..., 3]))[judged].mean()
        for one in (device, python)
    ]
    return {
        "days": table.days,
        "RMSE": 100 * (errors[0] / errors[1] - 1),
        "covers": 100 * covers[0],
        "Python's": 100 * covers[1],
    }


@lru_cache(maxsize=4)
def _model_at(site: str) -> CModel:
    return CModel(model_bin(_shipped(), site=DeviceSite.from_json(json.loads(site))))


def on_the_device(model: TrainedModel, case: Case, table: Table, at: float) -> troubles.Result:
    """Forecast as `troubles.forecast_in_python` does, in the C runtime."""
    moment = round((case.midnight + at * HOUR) / HOUR) * HOUR
    feed = Feed.of(model, site_of(table), table, moment - HOUR)
    device = CForecaster(_model_at(json.dumps(site_of(table).as_json())))
    *_, now = feed.play(device)
    curve = pd.Series(device.forecast(now, np.zeros(0))[:, 0], (moment - case.midnight) / HOUR + 0.5 + np.arange(48))
    midnight = now - moment % DAY
    today, tomorrow = (device.energy(now, first, first + DAY) for first in (midnight, midnight + DAY))
    days = [day | {"remaining": day["expected"] - day["produced"], "date": midnight} for day in (today, tomorrow)]
    codes = [code for bit, code in _NOTICES.items() if device.conditions() & bit]
    return troubles.Result(days[0], days[1], curve.loc[24:48], codes)


def main() -> None:
    tables = real_tables()
    unplaced = [
        replace(table, name=f"{table.name}, no place", site=SiteConfig()) for table in tables if table.site.latitude
    ]
    with joblib.parallel_config("loky", inner_max_num_threads=1), joblib.Parallel(thread_count()) as parallel:
        logs = parallel(map(joblib.delayed(whole_log), tables + unplaced))
        print(markdown(pd.DataFrame(logs, [table.name for table in tables + unplaced]).round(2)), flush=True)
        dates = int(sys.argv[1]) if len(sys.argv) > 1 else _DATES
        results = parallel(joblib.delayed(troubles.site_results)(one, TROUBLES, dates, on_the_device) for one in tables)
    print(markdown(troubles.summary(pd.concat(results, ignore_index=True))))

    site = DeviceSite(SiteConfig(latitude=52.5, longitude=13.4, planes=[[4.2, 35, 180]]), "W", HOUR)
    table = made_up_table(site, 8)
    content, feed = model_bin(_shipped(), site=site), Feed.of(_shipped(), site, table, int(table.starts[-15]))
    info = CModel(content).info
    print(f"model.bin has {info.bytes:,} bytes, and needs {info.memory_bytes:,} of RAM.")
    for path, flags in (("vector", ""), ("scalar", "-DSJ_NO_VECTOR")):
        print(f"Emulated ESP32-S3, {path} path:", played(content, feed, "test-esp32s3", f"DEFINES={flags}")[0])


if __name__ == "__main__":
    main()
