"""Tune a challenger, in a process of its own that alone loads JAX. The task and the verdict pass as JSON."""

import json
import os
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import msgspec

from solarjax import workflows
from solarjax._errors import SolarjaxError
from solarjax.config import Config, DataConfig, WeatherConfig
from solarjax.forecasting import matched
from solarjax.host import share_cores
from solarjax.reader import Table
from solarjax.runs import TrainedModel, open_model
from solarjax.service._database import Database
from solarjax.service._log import as_log, table_for
from solarjax.service._settings import Settings
from solarjax.service._tuning import SHIPPED, Challenge
from solarjax.service._weather import monthly_files


def _end_with_the_service() -> None:
    """Wait for the end of stdin, which the service holds open for as long as it lives."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _challenge(task: Challenge) -> workflows.Verdict:
    settings = Settings(Config(site=task.site, data=DataConfig(timezone=task.zone, label="start")))
    log = as_log(Database(Path(task.state)).slots(*task.span), settings)
    if log is None:
        raise SolarjaxError("There are no readings to tune on.")
    if not (weather := monthly_files(Path(task.weather), log.first)):
        raise SolarjaxError("There is no weather to tune on.")

    def opened(name: str) -> tuple[TrainedModel, Table]:
        model = open_model(name, task="day_ahead")
        model, (table,) = matched(model, [table_for(model, log, weather, settings, None)])
        return model, table

    incumbent = shipped, table = opened(SHIPPED)
    if task.incumbent != SHIPPED:
        with suppress(SolarjaxError):  # it is damaged, or no longer fits the log
            incumbent = opened(task.incumbent)
    config = shipped.config  # which a command that opens the tuned model follows
    data = replace(settings.config.data, step=config.data.step)
    config = replace(config, data=data, site=settings.config.site, weather=WeatherConfig())
    return workflows.challenge(replace(shipped, config=config), table, *incumbent, Path(task.out))


def main() -> None:
    threading.Thread(target=_end_with_the_service, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(10)
    share_cores()
    try:
        verdict = _challenge(msgspec.json.decode(sys.argv[1], type=Challenge))
    except SolarjaxError as error:
        sys.exit(str(error).partition("\n")[0])
    print(json.dumps({"won": verdict.won, "reason": verdict.reason}))


if __name__ == "__main__":
    main()
