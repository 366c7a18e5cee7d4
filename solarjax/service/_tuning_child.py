"""The process that tunes. It takes its task as JSON, and prints the verdict as JSON. Only it loads JAX."""

import json
import os
import sys
import threading
from pathlib import Path

from solarjax import workflows
from solarjax._errors import SolarjaxError
from solarjax.config import compose
from solarjax.host import share_cores
from solarjax.service._database import Database
from solarjax.service._log import as_log, settings_for
from solarjax.service._settings import Settings


def _end_with_the_service() -> None:
    """Wait for the end of stdin, which the service holds open for as long as it lives."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    threading.Thread(target=_end_with_the_service, daemon=True).start()
    task = json.loads(sys.argv[1])
    if hasattr(os, "nice"):
        os.nice(10)
    share_cores()
    settings = Settings(compose(task["overrides"]), tuple(task["overrides"]))
    log = as_log(Database(Path(task["state"])).slots(*task["span"]), settings)
    first_month = log["time"].min().strftime("%Y-%m") if len(log) else ""
    weather = [path for path in map(Path, task["weather"]) if path.stem >= first_month]
    try:
        verdict = workflows.challenge(task["incumbent"], log, settings_for(log, settings), weather, Path(task["out"]))
    except SolarjaxError as error:
        sys.exit(str(error).partition("\n")[0])
    print(json.dumps({"won": verdict.won, "reason": verdict.reason}))


if __name__ == "__main__":
    main()
