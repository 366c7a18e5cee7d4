"""The process that tunes. It takes its task as JSON, and prints the verdict as JSON. Only it loads JAX."""

import json
import os
import sys
from pathlib import Path
from zoneinfo import ZoneInfo

from solarjax import workflows
from solarjax._errors import SolarjaxError
from solarjax.features import DAY
from solarjax.host import share_cores
from solarjax.service._database import Database
from solarjax.service._slots import as_log

_MOST_HISTORY = 400 * DAY  # every season, and no more cost in later years


def main() -> None:
    task = json.loads(sys.argv[1])
    if hasattr(os, "nice"):
        os.nice(10)
    share_cores()
    first = task["now"] - _MOST_HISTORY
    log = as_log(Database(Path(task["state"])).slots(first, task["now"]), ZoneInfo(task["zone"]))
    first_month = log["time"].min().strftime("%Y-%m") if len(log) else ""
    weather = [path for path in map(Path, task["weather"]) if path.stem >= first_month]
    try:
        verdict = workflows.challenge(task["incumbent"], log, task["overrides"], weather, Path(task["out"]))
    except SolarjaxError as error:
        sys.exit(str(error).partition("\n")[0])
    print(json.dumps({"won": verdict.won, "reason": verdict.reason}))


if __name__ == "__main__":
    main()
