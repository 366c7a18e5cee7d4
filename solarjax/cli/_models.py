"""The commands that train, score and use models."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from solarjax import reporting, workflows
from solarjax._errors import SolarjaxError
from solarjax.runs import forecasts_csv, with_iso_times
from solarjax.storage import to_json, write_file


def _show_scores(folder: Path, metrics: dict[str, Any], as_json: bool) -> int:
    if as_json:
        print(to_json(metrics), end="")
        return 0
    span = metrics["span"]
    print(f"{', '.join(metrics['sites'])}: {span['name']} span, {span['start'][:10]} to {span['end'][:10]}\n")
    print(reporting.as_screen(reporting.score_table(metrics)), end="\n\n")
    print(*reporting.verdict(metrics), sep="\n", end="\n\n")
    if "record" in metrics:
        facts = list(reporting.run_facts(metrics).items())
        print(*(f"{title}: {text}" for title, text in facts[:-2]), sep="\n", end="\n\n")
    else:
        print("This run is from a release that kept no record, so its start and learning rate are unknown.\n")
    print(f"Files:  {folder}\nReport: {folder / 'report.html'}")
    return 0


def _sweep(arguments: Namespace) -> int:
    folder = (arguments.out or Path("runs") / "sweep").resolve()
    options = {"weather": arguments.weather, "overwrite": arguments.overwrite, "own_process": arguments.own_process}
    result = workflows.sweep_into(folder, arguments.files or None, arguments.overrides, **options)
    if arguments.json:
        print(
            to_json({"validation_scores": result.scores, "failed": result.failed, "validation_ratios": result.ratios}),
            end="",
        )
    else:
        print("Validation ratio: RMSE over that of clear-sky persistence (lower is better)")
        for name, score in result.ratios.items():
            print(f"  {score:.4f}  {name}")
        for name, why in result.failed.items():
            print(f"  failed  {name}: {why}")
        print(f"Next: solarjax compare {folder}")
    return 0 if result.is_complete else 2


def train(arguments: Namespace) -> int:
    if arguments.multirun:
        return _sweep(arguments)
    options = {"weather": arguments.weather, "overwrite": arguments.overwrite, "own_process": arguments.own_process}
    folder, metrics = workflows.train(arguments.files or None, arguments.overrides, arguments.out, **options)
    return _show_scores(folder, metrics, arguments.json)


def forecast(arguments: Namespace) -> int:
    if arguments.plot and arguments.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise SolarjaxError(f"--plot {arguments.plot} must end in .png, .svg or .pdf.")
    exported = Path(arguments.run) / "export"
    result = workflows.forecast(
        arguments.run, arguments.files, arguments.overrides, arguments.engine, exported, arguments.weather, arguments.at
    )
    if arguments.format != "csv":
        text = to_json(workflows.for_planner(result, arguments.format))
    elif arguments.json:
        text = to_json(with_iso_times(result.rows, result.tables).to_dict("records"))
    else:
        text = forecasts_csv(result.rows, result.tables)
    if arguments.plot:
        write_file(
            arguments.plot, reporting.forecast_picture(result.rows, result.tables, arguments.plot.suffix[1:].lower())
        )
    print(text, end="")
    return 0


def evaluate(arguments: Namespace) -> int:
    metrics = workflows.evaluate(arguments.run, arguments.files, arguments.overrides, arguments.out, arguments.weather)
    return _show_scores(arguments.out, metrics, arguments.json)


def adapt(arguments: Namespace) -> int:
    metrics = workflows.adapt(
        arguments.run, arguments.files, arguments.overrides, arguments.out, arguments.overwrite, arguments.weather
    )
    return _show_scores(arguments.out, metrics, arguments.json)


def compare(arguments: Namespace) -> int:
    comparison = workflows.compare(arguments.runs, arguments.out)
    if arguments.json:
        print(to_json(comparison.ranking.table.to_dict("records")), end="")
    else:
        print(reporting.as_screen(reporting.ranking_table(comparison.ranking)), end="\n\n")
        print(*reporting.ranking_verdict(comparison.ranking), f"Report: {comparison.folder / 'report.html'}", sep="\n")
    if arguments.wandb:
        print(f"W&B Report: {comparison.publish()}", file=sys.stderr)
    return 0
