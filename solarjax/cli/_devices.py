"""Run the commands that get a model onto a device, and keep it current there."""

import itertools
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from solarjax import workflows
from solarjax._errors import SolarjaxError
from solarjax.cli._printing import show
from solarjax.reader import shown_unit
from solarjax.reporting import as_screen, horizon_name, number, positions_to_show

_EXIT_STATUS = {"published": 0, "rolled_back": 0, "resumed": 0, "kept": 3, "waiting": 4}


def _export_lines(files: dict[str, Any], folder: Path) -> Iterator[str]:
    def row(name: str, facts: dict[str, Any]) -> tuple[str, ...]:
        on_the_host = facts.get("ram_bytes") or facts["arena_bytes"]
        sizes = facts["bytes"], facts.get("chip_arena_bytes") or on_the_host, on_the_host
        return name, *(number(size, ",") for size in sizes)

    columns = ["file", "flash bytes", "RAM on a chip", "on this machine"]
    yield as_screen(pd.DataFrame([row(*file) for file in files.items()], columns=columns)) + "\n"
    yield from (f"Ops of {name}: {' '.join(facts['ops'])}" for name, facts in files.items() if "ops" in facts)
    yield f"Files: {folder}"
    if (example := folder / "esphome" / "forecaster.yaml").exists():
        yield f"For ESPHome, start from {example}"


def export(arguments: Namespace) -> None:
    folder = arguments.out or Path(arguments.run) / "export"
    manifest = workflows.export(arguments.run, folder, arguments.overrides)
    show(manifest, _export_lines(manifest["files"], folder), arguments.json)


def _check_lines(result: dict[str, Any]) -> Iterator[str]:
    minutes = result["horizons_min"]
    shown = positions_to_show(minutes)
    names = [f"RMSE ({shown_unit(result['unit'])})", *(horizon_name(minutes[i]) for i in shown), "skill", "worst loss"]
    rows = []
    for name, scores in result["formats"].items():
        errors = [number(scores["rmse"][i]) for i in shown]
        skill = number(scores["skill_over_strongest"].mean(), ".1%")
        rows.append((name, *errors, skill, number(scores.get("rmse_loss"), "+.2%")))
    yield as_screen(pd.DataFrame(rows, columns=names)) + "\n"
    yield "Skill is over the best simple reference, and loss is the rise in RMSE over JAX's."
    if result["neighbours_in_scores"]:
        yield "Every row includes the neighbours' correction. A model file does not give these scores without it."
    if (differing := result["c_vs_tflm_mismatches"]) is not None:
        yield f"C against TFLite Micro: {differing} differing outputs in {result['windows']:,} windows."
    for name, scores in result["formats"].items():
        if "c_vs_unrolled" in scores:
            yield f"{name} in C is {scores['c_vs_unrolled']:.3%} of capacity from the float model in TFLite Micro."
    if near := result.get("neighbours"):
        yield (
            f"The neighbours' correction in {near['engine']}: within {near['max_error']:.4%} of capacity of Python's, "
            f"which reaches {near['largest_correction']:.1%}."
        )
    if "drift" in result.get("device", {}):
        drift = result["device"]["drift"]
        yield f"C forecaster, fed the log and the weather hour by hour: {drift:.2%} of capacity from JAX, in daylight."
    elif "device" in result:
        error = result["device"]["max_error_vs_float"]
        yield f"C forecaster, fed the clean table row by row: within {error:.3%} of capacity of JAX."
        if result["neighbours_in_scores"]:
            yield "The C forecaster has no neighbours. It is compared with JAX without them, and lacks their gain."


def verify(arguments: Namespace) -> int:
    result = workflows.verify(arguments.run, arguments.export or Path(arguments.run) / "export", arguments.overrides)
    show(result, _check_lines(result), arguments.json)
    for check in result["not_checked"]:
        print(f"Not checked: {check}.", file=sys.stderr)
    for failure in result["failures"]:
        print(f"Failed: {failure}.", file=sys.stderr)
    return 0 if result["ok"] else 1


def _update_lines(result: dict[str, Any]) -> Iterator[str]:
    titles = {"skill_over_strongest": "Skill over the best simple reference", "coverage": "80% band covers"}
    for (key, title), when in itertools.product(titles.items(), ("at_training", "on_new_data")):
        if health := result.get("drift", {}).get(when):
            values = zip(health[key], map(horizon_name, result["drift"]["horizons_min"]))
            figures = ", ".join(f"{number(value, '.1%')} at {horizon}" for value, horizon in values)
            yield f"{title}, {when.replace('_', ' ')}: {figures}"
    yield f"{result['outcome'].replace('_', ' ').capitalize()}: {result['reason']}."


def update(arguments: Namespace) -> int:
    folder = arguments.publish or Path(arguments.run) / "published"
    if bool(arguments.files) + arguments.rollback + arguments.resume != 1:
        raise SolarjaxError("Give one of these: the site's files, --rollback or --resume.")
    if arguments.rollback:
        result = workflows.roll_back(Path(arguments.run), folder, arguments.overrides)
    elif arguments.resume:
        result = workflows.resume_updates(folder, arguments.overrides)
    else:
        result = workflows.update(Path(arguments.run), arguments.files, arguments.overrides, folder, arguments.weather)
    show(result, _update_lines(result), arguments.json)
    return _EXIT_STATUS[result["outcome"]]


def bench(arguments: Namespace) -> int:
    run = Path(arguments.run)
    out, exported = arguments.out or run / "bench", arguments.export or run / "export"
    result = workflows.bench(run, exported, arguments.source, out, baud=arguments.baud, timeout=arguments.timeout)
    lines = [result["board"], as_screen(workflows.bench_table(result)), f"\nReport: {out / 'bench.html'}"]
    show(result, lines, arguments.json)
    print(*workflows.bench_verdict(result), sep="\n", file=sys.stderr)
    return 1 if result["failures"] else 0
