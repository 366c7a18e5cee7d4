"""train: one run."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax._overrides import for_one_run, refuse_two_sources
from solarjax._storage import to_json
from solarjax.cli._process import tune_for
from solarjax.cli._sweep import sweep
from solarjax.data._sources import load


def show_run(folder: Path, metrics: dict[str, Any], as_json: bool) -> None:
    from solarjax.reporting._tables import as_screen, score_table, verdict

    if as_json:
        print(to_json(metrics), end="")
        return
    span = metrics["span"]
    print(f"{', '.join(metrics['sites'])}: {span['name']} span, {span['start'][:10]} to {span['end'][:10]}\n")
    print(
        as_screen(score_table(metrics)),
        "",
        *verdict(metrics),
        "",
        f"Files:  {folder}",
        f"Report: {folder / 'report.html'}",
        sep="\n",
    )


def train(arguments: Namespace) -> int:
    refuse_two_sources(arguments.overrides, arguments.files)
    if arguments.multirun:
        return sweep(arguments)
    config = for_one_run(arguments.overrides)
    tables = load(arguments.files, config)
    tune_for([config])
    from solarjax import _run_folder, _training_run

    _run_folder.warn_about(tables)
    folder = arguments.out or Path("runs") / f"{config.model.name}-{_run_folder.identity(config, tables)[:8]}"
    result = _training_run.train_runs(tables, {folder: config}, arguments.overwrite, inputs=arguments.files)[folder]
    _run_folder.warn_about(tables)
    if isinstance(result, SolarjaxError):
        raise result
    show_run(folder, result, arguments.json)
    return 0
