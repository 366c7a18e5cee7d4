"""The publishing folder: which model devices fetch, the one before it, and the hold after a rollback.

`model.bin` is what devices fetch, and `previous.bin` is the one before. `runs/` has the run behind each, named by the
file's checksum. A rollback makes the two files equal, and leaves `rolled_back` in the withdrawn model's run. The folder
is on hold while both are so. Each change of these files is one commit.
"""

import shlex
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from solarjax._errors import SolarjaxError
from solarjax.config import refuse_others, settings_in
from solarjax.edge import CModel, model_bin, read_exported
from solarjax.runs import TrainedModel, commit_run, fingerprint, open_model, stored_tables
from solarjax.storage import check_folder, check_writable, commit_files, is_own, is_run, locked, write_file

_MARK = "rolled_back"  # holds the fingerprint of the run that the rollback named, or nothing


class DeviceModel(NamedTuple):
    run: Path
    trained: TrainedModel
    content: bytes  # of the model.bin that devices get, which an earlier release may have quantised in another way


def run_behind(folder: Path, content: bytes) -> Path:
    """Return the place in the publishing folder for the run of a model.bin."""
    return folder / "runs" / f"{zlib.crc32(content):08x}"


def as_exported(run: Path, trained: TrainedModel) -> DeviceModel:
    """Return a run with its exported model.bin, or with a new one if it has no export."""
    try:
        return DeviceModel(run, trained, read_exported(trained, run / "export", "model.bin"))
    except SolarjaxError:
        return DeviceModel(run, trained, model_bin(trained))


def _with_its_run(content: bytes, given: DeviceModel, folder: Path) -> DeviceModel:
    if is_run(stored := run_behind(folder, content)):
        return DeviceModel(stored, open_model(stored), content)
    if CModel(content).pipeline != CModel(model_bin(given.trained)).pipeline:
        raise SolarjaxError(
            f"{folder / 'model.bin'} was not made from {given.run}. Give the deployed run, or another --publish folder."
        )
    return given._replace(content=content)


def deployed_model(given: DeviceModel, folder: Path) -> DeviceModel:
    """Return the published model, or the `given` one if nothing is published yet."""
    live = folder / "model.bin"
    return _with_its_run(live.read_bytes(), given, folder) if live.exists() else given


def check_room(folder: Path) -> None:
    """Stop if publishing would replace a file of the user's."""
    check_writable(folder, ["model.bin", "previous.bin"])
    check_folder(folder, "runs")


def keep_run(model: DeviceModel, folder: Path) -> None:
    """Copy a model's run into the folder unless it is there, so that it can be judged whichever run is named later."""
    if is_run(stored := run_behind(folder, model.content)):
        return
    tables = stored_tables(model.run) if (model.run / "data").exists() else []
    scores = {"metrics.json": (model.run / "metrics.json").read_text()} if is_own(model.run, "metrics.json") else {}
    with locked(stored):
        commit_run(stored, model.trained, tables, scores)


def publish(content: bytes, deployed: DeviceModel, folder: Path) -> None:
    """Put a model.bin in the deployed one's place, which ends any hold. Needs the lock."""
    keep_run(deployed, folder)
    commit_files(folder, {"previous.bin": deployed.content, "model.bin": content})


def _marks(folder: Path) -> list[Path]:
    return [run / _MARK for run in sorted(folder.glob("runs/*")) if is_own(run, _MARK)]


def _has_earlier_model(folder: Path) -> bool:
    live, previous = folder / "model.bin", folder / "previous.bin"
    return live.exists() and previous.exists() and live.read_bytes() != previous.read_bytes()


def is_held(folder: Path) -> bool:
    """Return whether the published model is one that a rollback brought back, and the hold was not lifted."""
    return bool(_marks(folder)) and (folder / "model.bin").exists() and not _has_earlier_model(folder)


def _network_of(trained: TrainedModel) -> list[bytes]:
    return [array.tobytes() for _, array in sorted(trained.estimator.arrays.items())]


def was_withdrawn(model: DeviceModel, folder: Path) -> bool:
    """Return whether a rollback withdrew this network, however it was quantised and whichever run has it now."""
    runs = [mark.parent for mark in _marks(folder)]
    networks = (_network_of(open_model(run)) for run in runs if is_run(run))
    return run_behind(folder, model.content) in runs or _network_of(model.trained) in networks


def note_usual_run(model: DeviceModel, folder: Path) -> None:
    """Take the first run that is named under a hold as cron's usual one, if the rollback recorded none."""
    for mark in (mark for mark in _marks(folder) if not mark.read_text()):
        write_file(mark, fingerprint(model.trained))


def is_new(model: DeviceModel, folder: Path) -> bool:
    """Return whether a run was neither deployed from this folder before, nor named in a rollback."""
    known = {fingerprint(open_model(run)) for run in folder.glob("runs/*") if is_run(run)}
    known |= {mark.read_text() for mark in _marks(folder)}
    return fingerprint(model.trained) not in known and not was_withdrawn(model, folder)


def how_to_lift(run: Path, folder: Path) -> str:
    """Return the words that tell a user how a hold ends."""
    command = shlex.join(["solarjax", "update", str(run), "--publish", str(folder), "--resume"])
    return f"To lift the hold, run `{command}`, or publish a newly trained run"


def roll_back(run: Path, folder: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Publish the previous model again, and put the folder on hold."""
    refuse_others("a rollback", settings_in(overrides), {})
    with locked(folder):
        check_room(folder)
        if not _has_earlier_model(folder):
            raise SolarjaxError(f"{folder} holds no earlier model to go back to.")
        previous = (folder / "previous.bin").read_bytes()
        CModel(previous)
        named = ""
        with suppress(SolarjaxError):  # the run may be gone, or not be the one behind that model
            trained = open_model(run)
            named = fingerprint(trained)
            keep_run(_with_its_run(previous, as_exported(run, trained), folder), folder)
        mark = run_behind(folder, (folder / "model.bin").read_bytes()) / _MARK
        marking = {} if mark in _marks(folder) else {mark.relative_to(folder).as_posix(): named}
        commit_files(folder, {"model.bin": previous, **marking})
    reason = f"the previous model is published again, and updates are on hold. {how_to_lift(run, folder)}"
    return {"outcome": "rolled_back", "model": str(folder / "model.bin"), "held": True, "reason": reason}


def resume_updates(folder: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Lift the hold of a rollback, and let withdrawn models compete again."""
    refuse_others("--resume", settings_in(overrides), {})
    if not (folder / "model.bin").exists():
        raise SolarjaxError(f"{folder} has no published model, so there is no hold to lift. Check --publish.")
    with locked(folder):
        was_held, has_withdrawn = is_held(folder), bool(_marks(folder))
        commit_files(folder, {}, retiring=[mark.relative_to(folder).as_posix() for mark in _marks(folder)])
    reason = "the hold is lifted, and the next update may publish" if was_held else "updates were not on hold"
    if has_withdrawn:
        reason += "; withdrawn models may compete again"
    return {"outcome": "resumed", "model": str(folder / "model.bin"), "held": False, "reason": reason}
