"""The commands that train, score and use models."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from solarjax import reporting, workflows
from solarjax._errors import SolarjaxError
from solarjax.evaluation import Scores
from solarjax.runs import forecasts_csv, with_iso_times
from solarjax.storage import to_json, write_file


def _show_scores(folder: Path, scores: Scores, as_json: bool) -> int:
    if as_json:
        print(to_json(scores.to_json()), end="")
        return 0
    span = scores.span
    print(f"{', '.join(scores.sites)}: {span.name} span, {span.start[:10]} to {span.end[:10]}\n")
    print(reporting.as_screen(reporting.score_table(scores)), end="\n\n")
    print(*reporting.verdict(scores), sep="\n", end="\n\n")
    facts = list(reporting.run_facts(scores).items())
    print(*(f"{title}: {text}" for title, text in facts[:-2]), sep="\n", end="\n\n")
    print(f"Files:  {folder}\nReport: {folder / 'report.html'}")
    return 0


def _training_options(arguments: Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("weather", "overwrite", "own_process", "config_dir")}
    return options | {"config_file": arguments.config}


def _sweep(arguments: Namespace) -> int:
    folder = (arguments.out or Path("runs") / "sweep").resolve()
    result = workflows.sweep_into(folder, arguments.files or None, arguments.overrides, **_training_options(arguments))
    if arguments.json:
        print(to_json({"validation_ratios": result.ratios, "failed": result.failed}), end="")
    else:
        print("Validation ratio: RMSE over that of clear-sky persistence (lower is better)")
        for name, score in result.ratios.items():
            print(f"  {score:.4f}  {name}")
        for name, why in result.failed.items():
            print(f"  failed  {name}: {why}")
        print(f"Next: solarjax compare {folder}")
    return 0 if result.is_complete else 2


def train(arguments: Namespace) -> int:
    if arguments.cfg:
        print(workflows.composed_yaml(arguments.overrides, arguments.config, arguments.config_dir), end="")
        return 0
    if arguments.multirun:
        return _sweep(arguments)
    folder, scores = workflows.train(
        arguments.files or None, arguments.overrides, arguments.out, **_training_options(arguments)
    )
    return _show_scores(folder, scores, arguments.json)


def forecast(arguments: Namespace) -> int:
    if arguments.plot and arguments.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise SolarjaxError(f"--plot {arguments.plot} must end in .png, .svg or .pdf.")
    exported = arguments.export or Path(arguments.run) / "export"
    result = workflows.forecast(
        arguments.run,
        arguments.files or None,
        arguments.overrides,
        arguments.engine,
        exported,
        arguments.weather,
        arguments.at,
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
    scores = workflows.evaluate(arguments.run, arguments.files, arguments.overrides, arguments.out, arguments.weather)
    return _show_scores(arguments.out, scores, arguments.json)


def adapt(arguments: Namespace) -> int:
    scores = workflows.adapt(
        arguments.run, arguments.files, arguments.overrides, arguments.out, arguments.overwrite, arguments.weather
    )
    return _show_scores(arguments.out, scores, arguments.json)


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
