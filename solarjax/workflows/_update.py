"""The feedback loop: measure drift, train a challenger, and publish it only if it is better.

In the publishing folder, `model.bin` is what devices fetch, `previous.bin` is the one before, and
`runs/` holds the run behind each, named by the file's checksum. Replacing `model.bin` is the commit.
"""

import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax import _run_folder
from solarjax._commit import locked
from solarjax._errors import SolarjaxError
from solarjax._forecasting import with_data
from solarjax._ownership import check_folder, check_writable
from solarjax._storage import read_json, write_file
from solarjax._training_run import Fitted, save_run
from solarjax.data._reader import Source
from solarjax.data._table import Table
from solarjax.edge._export import read_exported
from solarjax.edge._model_file import model_bin
from solarjax.edge._runtime import CModel
from solarjax.evaluation import _scoring
from solarjax.features._steps import DAY
from solarjax.features._windows import Windows
from solarjax.training._adapt import adapt, relative_error
from solarjax.training._band import finish
from solarjax.training._trained import Trained

_FEWEST_NEW_DAYS = 14
_JUDGED = 0.3  # of the new days, and between 7 and 30 of them
_MARGIN = 0.005  # of RMSE, averaged over the horizons


def _name(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _quantised_forecast(trained: Trained, content: bytes, windows: Windows) -> np.ndarray:
    """What the C runtime gives with this model.bin."""
    outputs = CModel(content).run(windows.sequences(), windows.context)
    return finish(outputs.reshape(*windows.gain.shape, -1), windows, trained.band)[..., 0]


def _health(horizons: list[dict]) -> dict[str, list[float]]:
    return {
        "skill": [h["all"]["skill"]["clear_sky_persistence"] for h in horizons],
        "skill_over_strongest": [h["all"]["skill"][_scoring.strongest(h)] for h in horizons],
        "coverage": [h["daylight"]["model"]["coverage"] for h in horizons],
    }


def _drift(run: Path, trained: Trained, windows: Windows) -> dict[str, Any]:
    now = _health(_scoring.scores(_scoring.predictions(trained, windows), 1.0))
    then = _health(read_json(run / "metrics.json")["horizons"]) if (run / "metrics.json").exists() else None
    return {"horizons_min": trained.pipeline.minutes, "at_training": then, "on_new_data": now}


def _before(table: Table, moment: int) -> Table:
    return replace(table, frame=table.frame[table.frame.index < pd.Timestamp(moment, unit="s")])


def _deployed(run: Path, trained: Trained, folder: Path) -> tuple[Path, Trained, bytes]:
    """The run and the model.bin that devices have. An earlier release may have quantised that in another way."""
    live = folder / "model.bin"
    if not live.exists():
        try:
            return run, trained, read_exported(trained, run / "export", "model.bin")
        except SolarjaxError:
            return run, trained, model_bin(trained)
    content = live.read_bytes()
    if (published := folder / "runs" / _name(content)).exists():
        return published, _run_folder.open_model(published), content
    if CModel(content).pipeline != CModel(model_bin(trained)).pipeline:
        raise SolarjaxError(f"{live} was not made from {run}. Give the deployed run, or another --publish folder.")
    return run, trained, content


def _check_room(folder: Path) -> None:
    check_writable(folder, ["model.bin", "previous.bin"])
    check_folder(folder, "runs")


def update(run: Path, source: Source, folder: Path, overrides: list[str]) -> dict[str, Any]:
    """`outcome` is `published`, `kept` or `waiting`. After a publication, that model is the one to beat."""
    trained, live = _run_folder.open_model(run), folder / "model.bin"
    if trained.reading is None:
        raise SolarjaxError(
            "The pretrained model belongs to no site yet. Run solarjax adapt first, and update that run."
        )
    with locked(folder):
        _check_room(folder)
        run, trained, deployed = _deployed(run, trained, folder)
        opened = with_data(trained, source, overrides, "update")
        table = opened.tables[0]
        windows = trained.windows([table]).scored()
        windows = windows[windows.origin >= trained.seen_until]
        days = len(np.unique(windows.origin // DAY))
        result: dict[str, Any] = {"outcome": "waiting", "new_days": days, "model": str(live), "deployed_run": str(run)}
        result |= {"drift": _drift(run, trained, windows)} if days else {}
        if days < _FEWEST_NEW_DAYS:
            return result | {"reason": f"{days} days are new to the deployed model; {_FEWEST_NEW_DAYS} are needed"}

        cut = int(np.unique(windows.origin // DAY)[-int(np.clip(_JUDGED * days, 7, 30))]) * DAY
        earlier = [_before(table, cut)]
        challenger = adapt(trained, earlier, opened.settings).trained
        content, judged = model_bin(challenger), windows[windows.origin >= cut]
        if CModel(content).info.interface != CModel(deployed).info.interface:
            raise SolarjaxError(
                "The new data has another unit, step or clock than the deployed model, so devices would "
                "refuse the update."
            )
        ratio = relative_error(
            _quantised_forecast(challenger, content, judged), _quantised_forecast(trained, deployed, judged), judged
        )
        reason = (
            f"the challenger's RMSE differs by {ratio.mean() - 1:+.1%} on {len(np.unique(judged.origin // DAY))} "
            "days that neither model has seen"
        )
        result |= {"outcome": "kept", "reason": reason, "rmse_ratio": ratio}
        if (folder / "runs" / _name(content) / "rolled_back").exists():
            return result | {"reason": "this very challenger was rolled back"}
        if not ratio.mean() < 1 - _MARGIN:
            return result
        new_run = folder / "runs" / _name(content)
        save_run(
            new_run,
            Fitted(challenger, challenger.pipeline.windows(earlier, challenger.config.task), []),
            overwrite=True,
        )
        write_file(folder / "previous.bin", deployed)
        write_file(live, content)
        return result | {"outcome": "published", "deployed_run": str(new_run)}


def roll_back(folder: Path) -> dict[str, Any]:
    live, previous = folder / "model.bin", folder / "previous.bin"
    with locked(folder):
        _check_room(folder)
        if not (live.exists() and previous.exists()) or live.read_bytes() == previous.read_bytes():
            raise SolarjaxError(f"{folder} holds no earlier model to go back to.")
        CModel(previous.read_bytes())
        withdrawn = folder / "runs" / _name(live.read_bytes())
        check_writable(withdrawn, ["rolled_back"])
        write_file(withdrawn / "rolled_back", "")
        write_file(live, previous.read_bytes())
    return {"outcome": "rolled_back", "model": str(live), "reason": "the previous model is published again"}
