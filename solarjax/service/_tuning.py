"""Have another process tune a challenger once a week, and take it if it wins."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.config import SiteConfig
from solarjax.durations import DAY, HOUR
from solarjax.host import can_train
from solarjax.notices import NoticeKind
from solarjax.runs import open_model
from solarjax.service._database import Database
from solarjax.service._problems import Problems, reason_of
from solarjax.service._settings import Settings
from solarjax.service._weather import WeatherStore

SHIPPED = "pretrained"
_LEAST_HISTORY = 45 * DAY
_AFTER_START = HOUR  # in which history may still be arriving
_APART = 7 * DAY
_AFTER_A_FAILURE = DAY
_LONGEST = 3 * HOUR  # for the slowest of small computers
_MOST_HISTORY = 400 * DAY  # every season, and no more cost in later years
_UNSETTLED = DAY  # of the newest readings, which a sender's means may yet replace
_DROPPED = "Readings that it was tuned on were removed or replaced, so the model was dropped."
_NOT_POSSIBLE = (
    "This installation leaves out the weekly tuning, to stay small. "
    "The forecast still learns your roof from its readings."
)
_UNREADABLE = (
    "The model that an earlier version tuned cannot be read here, so the one that comes with solarjax is used. "
    "The tuned one is kept for a full installation."
)
_FOLDER = re.compile(r"tuned-\d+")
_TUNING_FAILED = NoticeKind("tuning_failed", "The last tuning failed, so the model stays as it was: {reason}")


@dataclass(frozen=True)
class Challenge:
    """Holds the task of the process that tunes."""

    state: str  # the folders of the database, of the weather, and for a winner
    weather: str
    out: str
    span: tuple[int, int]  # of the readings, in UTC seconds
    incumbent: str
    site: SiteConfig
    zone: str


@dataclass(frozen=True)
class LastTuning:
    """Records the last tuning, as the database keeps it. Before the first, its `time` is 0."""

    site: list[Any]  # the place and the planes. A model that was tuned for others is not used
    time: int = 0
    model: str | None = None  # the name of the tuned model in use
    failed: bool = False
    outcome: str = ""


class Tuning:
    """Decides when to tune, and knows which model is in use."""

    def __init__(
        self, state: Path, settings: Settings, database: Database, weather: WeatherStore, problems: Problems
    ) -> None:
        self.is_possible: bool = can_train()
        self._state = state
        self._settings = settings
        self._database = database
        self._weather = weather
        self._problems = problems
        self._started = time.time()
        self._child: subprocess.Popen | None = None
        self._is_stopping = False
        self._last_dropped: str | None = None
        site = [settings.place, settings.config.site.planes]
        stored = database.note("tuning", {})
        last = LastTuning(**stored) if stored.get("site") == site else LastTuning(site)
        self._adopt(last if self.is_possible else self._without_tuning(last))

    def _without_tuning(self, last: LastTuning) -> LastTuning:
        """Return what holds of the last tuning where there can be no other. The database keeps it as it was."""
        try:
            if last.model:
                with suppress(SolarjaxError):  # it is damaged, which the forecast reports
                    open_model(self._state / "models" / last.model)
        except ModuleNotFoundError:  # its format needs TensorStore
            return replace(last, model=None, failed=False, outcome=f"{_NOT_POSSIBLE} {_UNREADABLE}")
        return replace(last, failed=False, outcome=_NOT_POSSIBLE)

    def _dropped(self) -> str | None:
        """Return the name of the model that had won, if the days that it was tuned on have changed since."""
        name = self._stored.model
        return name if name and not self._database.has_tuning(name) else None

    @property
    def last(self) -> LastTuning:
        if not self._dropped():
            return self._stored
        outcome = _DROPPED if self.is_possible else f"{_NOT_POSSIBLE} {_DROPPED}"
        return replace(self._stored, model=None, outcome=outcome, failed=False)

    @property
    def model(self) -> str:
        """Return the model in use, as `solarjax forecast` takes it."""
        name = self.last.model
        return str(self._state / "models" / name) if name else SHIPPED

    def _adopt(self, last: LastTuning) -> None:
        self._stored: LastTuning = last
        self._problems.report("tuning", _TUNING_FAILED(reason=last.outcome) if self.last.failed else None)

    def _is_due(self, now: float) -> bool:
        first = self._database.first_slot()
        if first is None or now - first < _LEAST_HISTORY or now - self._started < _AFTER_START:
            return False
        pause = _AFTER_A_FAILURE if self.last.failed else _APART
        return bool(self._dropped() or abs(now - self.last.time) >= pause) and not self._weather.awaits_archive()

    def _remove_unused(self) -> None:
        for folder in (self._state / "models").glob("*"):
            if _FOLDER.fullmatch(folder.name) and folder.name != self.last.model:
                shutil.rmtree(folder / "model", ignore_errors=True)
                if not any(folder.iterdir()):
                    folder.rmdir()

    def _challenge(self, now: int, out: Path) -> dict[str, Any]:
        folders = str(self._state), str(self._weather.folder), str(out)
        span = now - _MOST_HISTORY, now
        task = Challenge(*folders, span, self.model, self._settings.config.site, self._settings.zone.key)
        command = [sys.executable, "-P", "-m", f"{__package__}._tuning_child", json.dumps(asdict(task))]
        theirs, ours = os.pipe()  # which the system closes if the service is killed, and the child then ends
        pipes: dict[str, Any] = {"stdin": theirs, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with open(theirs), open(ours, "w"), subprocess.Popen(command, **pipes, text=True) as self._child:
            try:
                printed, errors = self._child.communicate(timeout=_LONGEST)
            except subprocess.TimeoutExpired:
                self._child.kill()
                raise SolarjaxError("It took too long.") from None
        if self._child.returncode < 0:
            raise SolarjaxError("It was killed, perhaps for lack of memory.")
        if self._child.returncode:
            raise SolarjaxError(errors.strip().rpartition("\n")[2])
        return json.loads(printed.splitlines()[-1])

    def step(self) -> None:
        """Tune if that is due, and return when it is over."""
        now = int(time.time())
        if (dropped := self._dropped()) and dropped != self._last_dropped:
            self._last_dropped = dropped
            self._started = now  # more corrections may follow
        if not (self.is_possible and self._is_due(now)):
            return
        name = f"tuned-{now}"
        unchanged = replace(self.last, time=now, failed=False)
        try:
            self._remove_unused()
            self._database.begin_tuning(name, now - _MOST_HISTORY, now - _UNSETTLED, unchanged.model)
            verdict = self._challenge(now, self._state / "models" / name)
            last = replace(unchanged, outcome=verdict["reason"], model=name if verdict["won"] else unchanged.model)
            self._database.set_note("tuning", asdict(last))
            self._adopt(last)
        except Exception as error:
            if not self._is_stopping:
                self._adopt(replace(unchanged, failed=True, outcome=reason_of(error)))
                self._database.set_note("tuning", asdict(self._stored))

    def stop(self) -> None:
        self._is_stopping = True
        if self._child:
            self._child.kill()
