"""The commands that get a model onto a device, and keep it current there."""

import itertools
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from solarjax import workflows
from solarjax._errors import SolarjaxError
from solarjax.reader import shown_unit
from solarjax.reporting import as_screen, horizon_name, number, positions_to_show
from solarjax.storage import to_json

_EXIT_STATUS = {"published": 0, "rolled_back": 0, "resumed": 0, "kept": 3, "waiting": 4}


def export(arguments: Namespace) -> int:
    folder = arguments.out or Path(arguments.run) / "export"
    manifest = workflows.export(arguments.run, folder)
    if arguments.json:
        print(to_json(manifest), end="")
        return 0
    rows = [
        (name, number(facts["bytes"], ","), number(facts.get("arena_bytes", facts.get("ram_bytes")), ","))
        for name, facts in manifest["files"].items()
    ]
    print(as_screen(pd.DataFrame(rows, columns=["file", "flash bytes", "RAM bytes"])), end="\n\n")
    for name, facts in manifest["files"].items():
        if "ops" in facts:
            print(f"Ops of {name}: {' '.join(facts['ops'])}")
    print(f"Files: {folder}")
    if (example := folder / "esphome" / "forecaster.yaml").exists():
        print(f"For ESPHome, start from {example}")
    return 0


def _show_checks(result: dict[str, Any]) -> None:
    minutes = result["horizons_min"]
    shown = positions_to_show(minutes)
    rows = [
        (
            name,
            *(number(f["rmse"][i]) for i in shown),
            number(f["skill_over_strongest"].mean(), ".1%"),
            number(f.get("rmse_loss"), "+.2%"),
        )
        for name, f in result["formats"].items()
    ]
    names = [f"RMSE ({shown_unit(result['unit'])})", *(horizon_name(minutes[i]) for i in shown), "skill", "worst loss"]
    print(as_screen(pd.DataFrame(rows, columns=names)), end="\n\n")
    print("Skill is over the best simple reference, and loss is the rise in RMSE over JAX's.")
    if (differing := result["c_vs_tflm_mismatches"]) is not None:
        print(f"C against TFLite Micro: {differing} differing outputs in {result['windows']:,} windows.")
    if "device" in result:
        error = result["device"]["max_error_vs_float"]
        print(f"C forecaster, fed the clean table row by row: within {error:.3%} of capacity of JAX.")


def verify(arguments: Namespace) -> int:
    result = workflows.verify(arguments.run, arguments.export or Path(arguments.run) / "export")
    if arguments.json:
        print(to_json(result), end="")
    else:
        _show_checks(result)
    for check in result["not_checked"]:
        print(f"Not checked: {check}.", file=sys.stderr)
    for failure in result["failures"]:
        print(f"Failed: {failure}.", file=sys.stderr)
    return 0 if result["ok"] else 1


def _show_update(result: dict[str, Any]) -> None:
    titles = {"skill_over_strongest": "Skill over the best simple reference", "coverage": "80% band covers"}
    for (key, title), when in itertools.product(titles.items(), ("at_training", "on_new_data")):
        if health := result.get("drift", {}).get(when):
            values = zip(health[key], map(horizon_name, result["drift"]["horizons_min"]))
            figures = ", ".join(f"{number(value, '.1%')} at {horizon}" for value, horizon in values)
            print(f"{title}, {when.replace('_', ' ')}: {figures}")
    print(f"{result['outcome'].replace('_', ' ').capitalize()}: {result['reason']}.")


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
    if arguments.json:
        print(to_json(result), end="")
    else:
        _show_update(result)
    return _EXIT_STATUS[result["outcome"]]


def bench(arguments: Namespace) -> int:
    out = arguments.out or Path(arguments.run) / "bench"
    exported = arguments.export or Path(arguments.run) / "export"
    result = workflows.bench(
        Path(arguments.run), exported, arguments.source, out, baud=arguments.baud, timeout=arguments.timeout
    )
    if arguments.json:
        print(to_json(result), end="")
    else:
        print(f"{result['board']}\n{as_screen(workflows.bench_table(result))}\n\nReport: {out / 'bench.html'}")
    print(*workflows.bench_verdict(result), sep="\n", file=sys.stderr)
    return 1 if result["failures"] else 0
