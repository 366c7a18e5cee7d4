"""Keeps the publishing folder: which model devices fetch, the one before it, and the hold after a rollback.

`model.bin` is what devices fetch, and `previous.bin` is the one before. `runs/` has the run behind each, named by the
file's checksum. A rollback makes the two files equal, and leaves `rolled_back` in the withdrawn model's run. The folder
is on hold while both are so. Each change of these files is one commit.
"""

import shlex
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.config import refuse_others, settings_in
from solarjax.edge import CModel, model_bin, outputs_in_c, read_exported
from solarjax.features import Windows
from solarjax.reader import Table
from solarjax.runs import TrainedModel, commit_run, fingerprint, open_model, stored_tables
from solarjax.storage import check_folder, check_writable, commit_files, is_own, is_run, locked, write_file

_MARK = "rolled_back"  # holds the fingerprint of the run that the rollback named, or nothing


@dataclass(frozen=True)
class DeviceModel:
    run: Path
    trained: TrainedModel
    content: bytes  # of the model.bin that devices get, which need not be the one that `trained` would give today

    @classmethod
    def as_exported(cls, run: Path, trained: TrainedModel) -> "DeviceModel":
        """Return a run with its exported model.bin, or with a new one if it has no export."""
        try:
            return cls(run, trained, read_exported(trained, run / "export", "model.bin"))
        except SolarjaxError:
            return cls(run, trained, model_bin(trained))

    def tables(self) -> list[Table]:
        """Return the run's copy of its data, if it has one."""
        return stored_tables(self.run) if (self.run / "data").exists() else []

    def forecast(self, windows: Windows) -> np.ndarray:
        """Return the point forecasts of the C runtime."""
        model, inputs = CModel(self.content), (windows.sequences(), windows.context)
        outputs = outputs_in_c(model, self.trained, *inputs) if model.is_day_ahead else model.run(*inputs)
        return self.trained.from_outputs(outputs, windows)[..., 0]

    def can_replace(self, other: "DeviceModel") -> bool:
        """Tell whether devices that run the `other` would take this model."""
        return CModel(self.content).info.interface == CModel(other.content).info.interface


def _network_of(trained: TrainedModel) -> list[bytes]:
    return [array.tobytes() for _, array in sorted(trained.estimator.arrays.items())]


class PublishingFolder:
    """Reads and changes a publishing folder. Whoever changes it holds its lock."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.live = path / "model.bin"
        self.previous = path / "previous.bin"

    def check_room(self) -> None:
        """Stop if publishing would replace a file of the user's."""
        check_writable(self.path, [self.live.name, self.previous.name])
        check_folder(self.path, "runs")

    def run_behind(self, content: bytes) -> Path:
        """Return the place for the run of a model.bin."""
        return self.path / "runs" / f"{zlib.crc32(content):08x}"

    def with_its_run(self, content: bytes, given: DeviceModel) -> DeviceModel:
        """Return the model of a published model.bin. If its run is not in the folder, it must be the `given` one."""
        if is_run(stored := self.run_behind(content)):
            return DeviceModel(stored, open_model(stored), content)
        if CModel(content).pipeline != CModel(model_bin(given.trained)).pipeline:
            raise SolarjaxError(
                f"{self.live} was not made from {given.run}. Give the deployed run, or another --publish folder."
            )
        return replace(given, content=content)

    def keep_run(self, model: DeviceModel) -> None:
        """Copy a model's run here, if need be, so that it can be judged whichever run is named later."""
        if is_run(stored := self.run_behind(model.content)):
            return
        scores = {"metrics.json": (model.run / "metrics.json").read_text()} if is_own(model.run, "metrics.json") else {}
        with locked(stored):
            commit_run(stored, model.trained, model.tables(), scores)

    def publish(self, content: bytes, deployed: DeviceModel) -> None:
        """Put a model.bin in the deployed one's place, which ends any hold."""
        self.keep_run(deployed)
        commit_files(self.path, {self.previous.name: deployed.content, self.live.name: content})

    def marks(self) -> list[Path]:
        return [run / _MARK for run in sorted(self.path.glob("runs/*")) if is_own(run, _MARK)]

    def has_earlier_model(self) -> bool:
        return self.live.exists() and self.previous.exists() and self.live.read_bytes() != self.previous.read_bytes()

    def is_held(self) -> bool:
        """Tell whether the published model is one that a rollback brought back, and the hold was not lifted."""
        return bool(self.marks()) and self.live.exists() and not self.has_earlier_model()

    def has_withdrawn(self, model: DeviceModel) -> bool:
        """Tell whether a rollback withdrew this network, however it was quantised and whichever run has it now."""
        runs = [mark.parent for mark in self.marks()]
        networks = (_network_of(open_model(run)) for run in runs if is_run(run))
        return self.run_behind(model.content) in runs or _network_of(model.trained) in networks

    def note_usual_run(self, model: DeviceModel) -> None:
        """Take the first run that is named under a hold as cron's usual one, if the rollback recorded none."""
        for mark in (mark for mark in self.marks() if not mark.read_text()):
            write_file(mark, fingerprint(model.trained))

    def knows(self, model: DeviceModel) -> bool:
        """Tell whether a run was deployed from this folder before, or named in a rollback."""
        known = {fingerprint(open_model(run)) for run in self.path.glob("runs/*") if is_run(run)}
        known |= {mark.read_text() for mark in self.marks()}
        return fingerprint(model.trained) in known or self.has_withdrawn(model)

    def how_to_lift(self, run: Path) -> str:
        """Return the words that tell a user how a hold ends."""
        command = shlex.join(["solarjax", "update", str(run), "--publish", str(self.path), "--resume"])
        return f"To lift the hold, run `{command}`, or publish a newly trained run"


def roll_back(run: Path, path: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Publish the previous model again, and put the folder on hold."""
    refuse_others("a rollback", settings_in(overrides), {})
    folder = PublishingFolder(path)
    with locked(path):
        folder.check_room()
        if not folder.has_earlier_model():
            raise SolarjaxError(f"{path} holds no earlier model to go back to.")
        previous = folder.previous.read_bytes()
        CModel(previous)  # stops if it is damaged
        named = ""
        with suppress(SolarjaxError):  # the run may be gone, or not be the one behind that model
            trained = open_model(run)
            named = fingerprint(trained)
            folder.keep_run(folder.with_its_run(previous, DeviceModel(run, trained, previous)))
        mark = folder.run_behind(folder.live.read_bytes()) / _MARK
        marking = {} if mark in folder.marks() else {mark.relative_to(path).as_posix(): named}
        commit_files(path, {folder.live.name: previous, **marking})
    reason = f"the previous model is published again, and updates are on hold. {folder.how_to_lift(run)}"
    return {"outcome": "rolled_back", "model": str(folder.live), "held": True, "reason": reason}


def resume_updates(path: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Lift the hold of a rollback, and let withdrawn models compete again."""
    refuse_others("--resume", settings_in(overrides), {})
    folder = PublishingFolder(path)
    if not folder.live.exists():
        raise SolarjaxError(f"{path} has no published model, so there is no hold to lift. Check --publish.")
    with locked(path):
        reason = (
            "the hold is lifted, and the next update may publish" if folder.is_held() else "updates were not on hold"
        )
        if marks := folder.marks():
            reason += "; withdrawn models may compete again"
        commit_files(path, {}, retiring=[mark.relative_to(path).as_posix() for mark in marks])
    return {"outcome": "resumed", "model": str(folder.live), "held": False, "reason": reason}
