"""Generated sites, and ways to run the product as a user does."""

import contextlib
import io
import logging
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

from solarjax.cli import main
from solarjax.config import compose
from solarjax.edge import _tools
from solarjax.sources import load_tables
from solarjax.training import build_problem, fit_one

XTENSA = Path(os.environ.get("XTENSA", Path(__file__).parents[1] / ".xtensa"))
POWER = "PV power (W)"
QUICK = ["train.epochs=3", "model.units=[8]", "model.dense=[16]", "logger=disabled", "rival=false"]


def site(days=60, step="15min", start="2023-04-01", seed=0, weather=False):
    """A 4 kW roof: half a sine from 06:00 to 18:00, under clouds that persist for hours."""
    random = np.random.default_rng(seed)
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, inclusive="left")
    sun = np.sin(((times.hour + times.minute / 60).to_numpy() - 6) / 12 * np.pi).clip(0)
    drift = pd.Series(random.normal(size=len(times))).ewm(span=len(times) / days / 3).mean()
    clearness = 0.15 + 0.85 / (1 + np.exp(-2 * drift.to_numpy() / drift.std() - 1))
    frame = pd.DataFrame({"time": times, POWER: (4000 * sun * clearness).round(1)})
    if weather:
        frame["GHI"] = (1000 * sun * clearness * random.uniform(0.95, 1.05, len(times))).round(1)
        frame["Air temperature (°C)"] = (12 + 10 * sun + random.normal(size=len(times))).round(1)
    return frame


def table_of(source, *overrides):
    (table,) = load_tables(source, compose(overrides))
    return table


def read_text(folder, text, *overrides, name="log.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return table_of(folder / name, *overrides)


def codes(notices):
    return [notice.code for notice in notices]


def logged(caplog):
    """The codes of the notices that were logged."""
    return codes(record.notice for record in caplog.records if hasattr(record, "notice"))


def energy_of(table):
    return table.frame["target"].sum() * table.description.step / 3600


def train(frame, *overrides):
    """(trained model, its problem)."""
    config = compose([*QUICK, *overrides])
    problem = build_problem(load_tables(frame, config), config)
    return fit_one(problem), problem


@dataclass
class Result:
    status: int
    out: str
    err: str
    notices: list

    def noticed(self, code):
        """The values of each notice of this code that was logged."""
        return [notice.values for notice in self.notices if notice.code == code]


def cli(*arguments, status=0):
    out = io.StringIO()
    err = io.StringIO()
    records = []
    handler = logging.Handler()
    handler.emit = records.append
    logging.getLogger("solarjax").addHandler(handler)
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            code = main([str(a) for a in arguments])
    finally:
        logging.getLogger("solarjax").removeHandler(handler)
    notices = [record.notice for record in records if hasattr(record, "notice")]
    result = Result(code, out.getvalue(), err.getvalue(), notices)
    assert result.status == status, result
    return result


def command(*arguments):
    return [sys.executable, "-m", "solarjax", *map(str, arguments)]


def process(*arguments, status=0, **environment):
    done = subprocess.run(command(*arguments), capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == status, done.stderr
    return done


def lacking(what):
    """Skips; but in CI, where every tool is installed, fails."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def need(*tools, module=None):
    for tool in [tool for tool in tools if not shutil.which(tool)] + [module] * bool(module and not find_spec(module)):
        lacking(tool)


def need_cpu():
    """For a test of the C kernels or of JAX's host devices, which are not used on a GPU."""
    if jax.default_backend() != "cpu":
        lacking("JAX_PLATFORMS=cpu")


def need_esp32s3():
    need("qemu-system-xtensa")
    if not (XTENSA / "core.so").exists():
        lacking("the emulated ESP32-S3's compiler (make install-xtensa)")


def without(monkeypatch, *modules):
    """As if these tools of export were not installed."""
    installed = _tools._installed
    monkeypatch.setattr(_tools, "_installed", lambda name: name not in modules and installed(name))


def loopback_only():
    """The start of a command that runs where there is no other network."""
    need("unshare", "ip")
    jail = ["unshare", "--user", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if subprocess.run([*jail, "true"], capture_output=True).returncode:
        lacking("network namespaces")
    return jail
