"""Run the commands that train, score and use models."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from solarjax import reporting, workflows
from solarjax._errors import SolarjaxError
from solarjax.cli._printing import show
from solarjax.config import as_yaml
from solarjax.evaluation import Scores
from solarjax.runs import forecasts_csv, with_iso_times
from solarjax.storage import to_json, write_file


def _score_lines(scores: Scores, folder: Path) -> Iterator[str]:
    span = scores.span
    yield f"{', '.join(scores.sites)}: {span.name} span, {span.start[:10]} to {span.end[:10]}\n"
    yield reporting.as_screen(reporting.score_table(scores)) + "\n"
    yield "\n".join(reporting.verdict(scores)) + "\n"
    yield from (f"{title}: {text}" for title, text in list(reporting.run_facts(scores).items())[:-2])
    yield f"\nFiles:  {folder}\nReport: {folder / 'report.html'}"


def _sweep_lines(ratios: dict[str, float], failed: dict[str, str], folder: Path) -> Iterator[str]:
    yield "Validation ratio: RMSE over that of clear-sky persistence (lower is better)"
    yield from (f"  {ratio:.4f}  {name}" for name, ratio in ratios.items())
    yield from (f"  failed  {name}: {why}" for name, why in failed.items())
    if ratios:
        yield f"Next: solarjax compare {folder}"


def train(arguments: Namespace) -> int:
    files = arguments.files or None
    options = {name: getattr(arguments, name) for name in ("weather", "overwrite", "own_process", "config_dir")}
    options["config_file"] = arguments.config
    is_backtest = arguments.command == "backtest"
    if arguments.cfg:
        print(as_yaml(workflows.config_for_run(arguments.overrides, arguments.config, arguments.config_dir)), end="")
    elif arguments.multirun:
        folder = (arguments.out or Path("runs") / "sweep").resolve()
        sweep = workflows.sweep_into(folder, files, arguments.overrides, backtest=is_backtest, **options)
        result = {"validation_ratios": sweep.ratios, "failed": sweep.failed}
        show(result, _sweep_lines(sweep.ratios, sweep.failed, folder), arguments.json)
        return 0 if sweep.is_complete else 2
    else:
        run = workflows.backtest_into if is_backtest else workflows.train
        folder, scores = run(files, arguments.overrides, arguments.out, **options)
        show(scores.to_json(), _score_lines(scores, folder), arguments.json)
    return 0


backtest = train


def forecast(arguments: Namespace) -> None:
    if arguments.plot and arguments.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise SolarjaxError(f"--plot {arguments.plot} must end in .png, .svg or .pdf.")
    exported = arguments.export or Path(arguments.run) / "export"
    files = arguments.files or None
    result = workflows.forecast(
        arguments.run, files, arguments.overrides, arguments.engine, exported, arguments.weather, arguments.at
    )
    if arguments.format != "csv":
        text = to_json(workflows.for_planner(result, arguments.format))
    elif arguments.json:
        text = to_json(with_iso_times(result.rows, result.tables).to_dict("records"))
    else:
        text = forecasts_csv(result.rows, result.tables)
    if arguments.plot:
        kind = arguments.plot.suffix[1:].lower()
        write_file(arguments.plot, reporting.forecast_picture(result.rows, result.tables, kind))
    print(text, end="")


def evaluate(arguments: Namespace) -> None:
    scores = workflows.evaluate(arguments.run, arguments.files, arguments.overrides, arguments.out, arguments.weather)
    show(scores.to_json(), _score_lines(scores, arguments.out), arguments.json)


def adapt(arguments: Namespace) -> None:
    scores = workflows.adapt(
        arguments.run, arguments.files, arguments.overrides, arguments.out, arguments.overwrite, arguments.weather
    )
    show(scores.to_json(), _score_lines(scores, arguments.out), arguments.json)


def compare(arguments: Namespace) -> None:
    comparison = workflows.compare_into(arguments.runs, arguments.out, arguments.baseline)
    if arguments.json:
        print(to_json(comparison.ranking.table.to_dict("records")), end="")
    else:
        print(reporting.as_screen(reporting.ranking_table(comparison.ranking)), end="\n\n")
        for title, table in reporting.detail_tables(comparison.ranking).items():
            print(title, reporting.as_screen(table), sep="\n", end="\n\n")
        print(*reporting.ranking_verdict(comparison.ranking), f"Report: {comparison.folder / 'report.html'}", sep="\n")
    if arguments.wandb:
        print(f"W&B Report: {reporting.publish_report(comparison.ranking)}", file=sys.stderr)
