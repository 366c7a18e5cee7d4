"""Once a week, has another process tune a challenger, and takes it if it wins."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.notices import NoticeKind
from solarjax.service._database import Database
from solarjax.service._problems import Problems, reason_of
from solarjax.service._settings import Settings
from solarjax.service._weather import Weather

SHIPPED = "pretrained"
_LEAST_HISTORY = 45 * DAY
_AFTER_START = HOUR  # in which history may still be arriving
_APART = 7 * DAY
_AFTER_A_FAILURE = DAY
_LONGEST = 3 * HOUR  # for the slowest of small computers
_MOST_HISTORY = 400 * DAY  # every season, and no more cost in later years
_UNSETTLED = DAY  # of the newest readings, which a sender's means may yet replace
_DROPPED = "Readings that it was tuned on were removed or replaced, so the model was dropped."
_FOLDER = re.compile(r"tuned-\d+")
_TUNING_FAILED = NoticeKind("tuning_failed", "The last tuning failed, so the model stays as it was: {reason}")


class Tuning:
    def __init__(
        self, state: Path, settings: Settings, database: Database, weather: Weather, problems: Problems
    ) -> None:
        self._state = state
        self._settings = settings
        self._database = database
        self._weather = weather
        self._problems = problems
        self._started = time.time()
        self._child: subprocess.Popen | None = None
        self._is_stopping = False
        self._last_dropped: str | None = None
        site = settings.config.site
        self._site = [settings.place, site.planes]  # a model that was tuned for others is not used
        stored = database.note("tuning", {})
        self._stored: dict[str, Any] = stored if stored.get("site") == self._site else {}
        self._report()

    @property
    def last(self) -> dict[str, Any]:
        """Return the record of the last tuning: its `time` and `outcome`, and the name of the `model` in use."""
        last = self._stored
        if last.get("model") and not self._database.has_tuning(last["model"]):
            return last | {"model": None, "outcome": _DROPPED, "failed": False, "dropped": last["model"]}
        return last

    @property
    def model(self) -> str:
        """Return the model in use, as `solarjax forecast` takes it."""
        name = self.last.get("model")
        return str(self._state / "models" / name) if name else SHIPPED

    def _report(self) -> None:
        failed = _TUNING_FAILED(reason=self.last.get("outcome"))
        self._problems.report("tuning", failed if self.last.get("failed") else None)

    def _is_due(self, now: float) -> bool:
        first = self._database.first_slot()
        if first is None or now - first < _LEAST_HISTORY or now - self._started < _AFTER_START:
            return False
        pause = _AFTER_A_FAILURE if self.last.get("failed") else _APART
        is_time = self.last.get("dropped") or abs(now - self.last.get("time", 0)) >= pause
        return is_time and not self._weather.awaits_archive()

    def _remove_unused(self) -> None:
        for folder in (self._state / "models").glob("*"):
            if _FOLDER.fullmatch(folder.name) and folder.name != self.last.get("model"):
                shutil.rmtree(folder / "model", ignore_errors=True)
                if not any(folder.iterdir()):
                    folder.rmdir()

    def _challenge(self, now: int, out: Path) -> dict[str, Any]:
        task = {
            "state": str(self._state),
            "span": [now - _MOST_HISTORY, now],
            "incumbent": self.model,
            "site": asdict(self._settings.config.site),
            "zone": self._settings.zone.key,
            "weather": list(map(str, self._weather.files())),
            "out": str(out),
        }
        command = [sys.executable, "-P", "-m", f"{__package__}._tuning_child", json.dumps(task)]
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
        if (dropped := self.last.get("dropped")) and dropped != self._last_dropped:
            self._last_dropped = dropped
            self._started = now  # more corrections may follow
        if not self._is_due(now):
            return
        name = f"tuned-{now}"
        last: dict[str, Any] = {"site": self._site, "time": now, "model": self.last.get("model"), "failed": False}
        try:
            self._remove_unused()
            self._database.begin_tuning(name, now - _MOST_HISTORY, now - _UNSETTLED, last["model"])
            result = self._challenge(now, self._state / "models" / name)
            new = last | {"outcome": result["reason"]} | ({"model": name} if result["won"] else {})
            self._database.set_note("tuning", new)
            self._stored = new
            self._report()
        except Exception as error:
            if not self._is_stopping:
                self._stored = last | {"failed": True, "outcome": reason_of(error)}
                self._report()
                self._database.set_note("tuning", self._stored)

    def stop(self) -> None:
        self._is_stopping = True
        if self._child:
            self._child.kill()
