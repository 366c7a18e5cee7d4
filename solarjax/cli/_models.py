"""The commands that open a trained model."""

import sys
from argparse import Namespace
from pathlib import Path

import pandas as pd

from solarjax import _forecasting, _run_folder, _training_run, _update
from solarjax._commit import commit_files, locked
from solarjax._errors import SolarjaxError
from solarjax._overrides import settings_in
from solarjax._ownership import check_writable, is_run
from solarjax._scope import refuse_others
from solarjax._storage import to_json
from solarjax.cli._train import show_run
from solarjax.data._sources import load
from solarjax.edge import _export, _verify
from solarjax.evaluation import _scoring
from solarjax.reporting._pages import run_page
from solarjax.reporting._tables import as_screen, horizon_name, number
from solarjax.training import _adapt


def forecast(arguments: Namespace) -> None:
    opened = _forecasting.with_data(arguments.run, arguments.files, arguments.overrides, "forecast")
    trained, tables = opened.trained, opened.tables
    frame = _forecasting.forecast(trained, tables, arguments.engine, Path(arguments.run) / "export")
    if arguments.json:
        print(to_json(_scoring.with_iso_times(frame, tuple(tables)).to_dict("records")), end="")
    else:
        print(_scoring.to_csv(frame, tuple(tables)), end="")


def evaluate(arguments: Namespace) -> None:
    if is_run(arguments.out):
        raise SolarjaxError(f"{arguments.out} is a run, whose own results would be lost. Choose another --out.")
    check_writable(arguments.out, ["predictions.csv", "metrics.json", "report.html"], arguments.files)
    opened = _forecasting.with_data(arguments.run, arguments.files, arguments.overrides, "evaluate")
    trained, tables = opened.trained, opened.tables
    windows = trained.windows(tables).scored()
    frame = _scoring.predictions(trained, windows)
    if (
        trained.reading
        and trained.reading.target == tables[0].reading.target
        and windows.origin[0] < trained.seen_until
    ):
        print(
            "Warning: if this is the model's own site, the scores include days that it was fitted on.", file=sys.stderr
        )
    metrics = _scoring.metrics(trained, frame, windows.tables, "whole")
    report = run_page(metrics, windows.tables, _training_run.figures_of(trained, windows, frame, metrics))
    with locked(arguments.out):
        commit_files(arguments.out, _training_run.score_files(windows, frame, metrics) | {"report.html": report})
    show_run(arguments.out, metrics, arguments.json)


def export(arguments: Namespace) -> None:
    trained, folder = _run_folder.open_model(arguments.run), arguments.out or Path(arguments.run) / "export"
    manifest = _export.export(trained, folder)
    if arguments.json:
        print(to_json(manifest), end="")
        return
    rows = [
        (name, f"{f['bytes']:,}", f"{f.get('arena_bytes') or f['ram_bytes']:,}")
        for name, f in manifest["files"].items()
    ]
    print(as_screen(pd.DataFrame(rows, columns=["file", "flash bytes", "RAM bytes"])), end="\n\n")
    print(
        *(f"Ops of {name}: {' '.join(f['ops'])}" for name, f in manifest["files"].items() if "ops" in f),
        f"Files: {folder}",
        sep="\n",
    )


def verify(arguments: Namespace) -> int:
    trained, run = _run_folder.open_model(arguments.run), Path(arguments.run)
    tables = load(None, trained.config) if _run_folder.is_pretrained(run) else _run_folder.stored_tables(run)
    windows = _training_run.held_out(trained.pipeline.windows(tables, trained.config.task))[0]
    result = _verify.verify(trained, windows, arguments.export or run / "export")
    if arguments.json:
        print(to_json(result), end="")
    else:
        rows = [
            (
                name,
                *map(number, f["rmse"]),
                number(f["skill_over_strongest"].mean(), ".1%"),
                number(f.get("rmse_loss"), "+.2%"),
            )
            for name, f in result["formats"].items()
        ]
        names = [f"RMSE ({tables[0].reading.unit})", *map(horizon_name, result["horizons_min"]), "skill", "worst loss"]
        print(as_screen(pd.DataFrame(rows, columns=names)), end="\n\n")
        print("Skill is over the best simple reference, and loss is the rise in RMSE over JAX's.")
        if result["c_vs_tflm_mismatches"] is not None:
            print(
                f"C against TFLite Micro: {result['c_vs_tflm_mismatches']} differing outputs in "
                f"{result['windows']:,} windows."
            )
        if "device" in result:
            print(
                f"C forecaster, fed the clean table row by row: within {result['device']['max_error_vs_float']:.3%} of "
                "capacity of JAX."
            )
    for failure in result["failures"]:
        print(f"Failed: {failure}.", file=sys.stderr)
    return 0 if result["ok"] else 1


def adapt(arguments: Namespace) -> None:
    opened = _forecasting.with_data(arguments.run, arguments.files, arguments.overrides, "adapt")
    tables = opened.tables
    adapted = _adapt.adapt(opened.trained, tables, opened.settings)
    fitted = _training_run.Fitted(
        adapted.trained, adapted.trained.pipeline.windows(tables, adapted.trained.config.task), []
    )
    extra = {"adapted": adapted.changed, "reason": adapted.reason}
    metrics = _training_run.save_run(arguments.out, fitted, arguments.overwrite, extra, arguments.files)
    print(f"{'Adapted' if adapted.changed else 'Kept the starting weights'}: {adapted.reason}.", file=sys.stderr)
    show_run(arguments.out, metrics, arguments.json)


def update(arguments: Namespace) -> int:
    folder = arguments.publish or Path(arguments.run) / "published"
    if bool(arguments.files) == arguments.rollback:
        raise SolarjaxError("Give the site's files, or --rollback.")
    if arguments.rollback:
        refuse_others("a rollback", settings_in(arguments.overrides), {})
    result = (
        _update.roll_back(folder)
        if arguments.rollback
        else _update.update(Path(arguments.run), arguments.files, folder, arguments.overrides)
    )
    if arguments.json:
        print(to_json(result), end="")
    else:
        titles = {"skill_over_strongest": "Skill over the best simple reference", "coverage": "80% band covers"}
        for key, title in titles.items():
            for when in ("at_training", "on_new_data"):
                if health := result.get("drift", {}).get(when):
                    print(f"{title}, {when.replace('_', ' ')}: {' '.join(number(v, '.1%') for v in health[key])}")
        print(f"{result['outcome'].replace('_', ' ').capitalize()}: {result['reason']}.")
    return {"kept": 3, "waiting": 4}.get(result["outcome"], 0)
