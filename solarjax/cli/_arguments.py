"""The commands and their flags."""

import argparse
import itertools
import os
import re
from argparse import Namespace
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from solarjax import __version__

_OVERRIDE = re.compile(r"[+~]{0,2}[A-Za-z_][\w./@]*=")
_TAKE_OVERRIDES = ("inspect", "train", "forecast", "evaluate", "adapt", "update", "weather", "serve")
_TAKE_WEATHER = ("train", "forecast", "evaluate", "adapt", "update")
_TAKE_PATHS = (
    "--weather",
    "--plot",
    "--state",
    "--out",
    "--publish",
    "--export",
    "--import",
    "--config",
    "--config-dir",
    "-cd",
)  # whose value may look like a setting
_EXPORT = "the folder that export wrote (default: RUN/export)"
_RUN = "a run folder, or `pretrained`"
_SWITCHES = {"--json": "print JSON", "--overwrite": "replace a different finished run"}


def _command(
    commands: Any, name: str, does: str, *, run: str = "", files: str = "", out: str = "", switches: Sequence[str] = ()
) -> argparse.ArgumentParser:
    """Add a command. `run` and `out` are those arguments' help, and `files` is how many it takes."""
    settings = "Arguments such as data.timezone=Europe/Berlin are settings; see docs/config.md."
    epilog = settings if name in _TAKE_OVERRIDES else None
    parser = commands.add_parser(name, help=does, description=does, epilog=epilog, allow_abbrev=False)
    if run:
        parser.add_argument("run", metavar="RUN", help=run)
    if files:
        parser.add_argument("files", metavar="FILE", nargs=files, type=Path, help="a site's files or folders")
    if out:
        parser.add_argument("--out", type=Path, help=out, required=name in ("evaluate", "adapt"))
    for switch in switches:
        parser.add_argument(switch, action="store_true", help=_SWITCHES[switch])
    if name in _TAKE_WEATHER:
        what = "weather forecasts; give them after the site's files"
        parser.add_argument("--weather", metavar="FILE", nargs="+", action="extend", type=Path, help=what)
    parser.set_defaults(imports=[])
    if run or name == "train":
        what = (
            "a module or a .py file that registers your own cells, layers, features, losses and so on; may be repeated"
        )
        parser.add_argument("--import", dest="imports", metavar="MODULE", action="append", help=what)
    return parser


def _add_model_commands(add: Callable[..., argparse.ArgumentParser]) -> None:
    train = add(
        "train",
        "train and score; with no file, on the built-in rooftop",
        files="*",
        out="the run or sweep folder (default: under runs/)",
        switches=["--overwrite", "--json"],
    )
    train.add_argument("-m", "--multirun", action="store_true", help="sweep over settings such as model=lstm,gru")
    train.add_argument(
        "--config", metavar="FILE", type=Path, help="start from a YAML file, such as a run's config.yaml"
    )
    train.add_argument("-cd", "--config-dir", metavar="DIR", type=Path, help="a folder of your own Hydra groups")
    train.add_argument("-c", "--cfg", choices=["job"], help="print the composed settings, and train nothing")
    forecast = add("forecast", "forecast the coming hours or days, as CSV", run=_RUN, files="*", switches=["--json"])
    forecast.add_argument(
        "--at",
        metavar="TIME",
        help="`now`, or a time such as 2024-06-13T14:00; later readings and weather are not seen "
        "(default: now for a day-ahead model whose files reach the present, and else the end of the data)",
    )
    forecast.add_argument("--engine", choices=("jax", "tflite", "c"), default="jax", help="tflite and c run the export")
    forecast.add_argument("--export", type=Path, help=_EXPORT)
    forecast.add_argument(
        "--format", choices=("csv", "evcc", "emhass", "energy"), default="csv", help="all but csv are JSON"
    )
    forecast.add_argument("--plot", metavar="FILE", type=Path, help="also draw it, as .png, .svg or .pdf")
    add(
        "evaluate",
        "score a model at every origin of other data",
        run=_RUN,
        files="+",
        out="the folder for the results",
        switches=["--json"],
    )
    compare = add(
        "compare",
        "rank runs, and other tools' forecasts, on their common rows",
        out="the folder for report.html and ranking.csv",
        switches=["--json"],
    )
    compare.add_argument(
        "runs",
        metavar="RUN_OR_FILE",
        nargs="+",
        type=Path,
        help="runs, sweeps, and CSV files of origin, target_time and forecast",
    )
    compare.add_argument("--wandb", action="store_true", help="also save a W&B Report (needs the network)")
    add(
        "adapt",
        "fine-tune on another site or newer data",
        run=_RUN,
        files="+",
        out="the new run folder",
        switches=["--overwrite", "--json"],
    )


def _add_device_commands(add: Callable[..., argparse.ArgumentParser]) -> None:
    add(
        "export",
        "write model.bin, C sources and TFLite models",
        run=_RUN,
        out="default: RUN/export",
        switches=["--json"],
    )
    verify = add("verify", "cross-check JAX, TFLite, TFLite Micro and C", run=_RUN, switches=["--json"])
    verify.add_argument("--export", type=Path, help=_EXPORT)
    update = add(
        "update",
        "retrain, and publish model.bin if it is better (exit 0), else keep it (3) or wait (4)",
        run="the deployed run",
        files="*",
        switches=["--json"],
    )
    update.add_argument(
        "--publish", type=Path, help="where model.bin goes, beside copies of your readings (default: RUN/published)"
    )
    update.add_argument("--rollback", action="store_true", help="publish the previous model again, and hold it")
    update.add_argument("--resume", action="store_true", help="lift the hold of a rollback")
    bench = add(
        "bench",
        "check a device's benchmark output against the host, and report it",
        run=_RUN,
        out="the folder for the report (default: RUN/bench)",
        switches=["--json"],
    )
    bench.add_argument("source", metavar="PORT_OR_LOG", help="a serial port, or a saved log")
    bench.add_argument("--export", type=Path, help=_EXPORT)
    bench.add_argument("--baud", type=int, default=115200)
    bench.add_argument("--timeout", type=float, default=60, help="seconds to wait on a port")


def _add_service_commands(add: Callable[..., argparse.ArgumentParser]) -> None:
    serve = add("serve", "take readings and give forecasts over HTTP; any files are the site's history", files="*")
    serve.add_argument("--state", type=Path, required=True, metavar="DIR", help="the folder for all that it keeps")
    serve.add_argument("--port", type=int, default=8765, help="default: 8765")
    serve.add_argument("--host", default="127.0.0.1", help="any but loopback needs SOLARJAX_TOKEN in the environment")
    integration = add("home-assistant", "write the Home Assistant integration, a client of serve")
    what = "Home Assistant's configuration folder, or any other to copy from"
    integration.add_argument("--out", type=Path, required=True, metavar="DIR", help=what)


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(
        "solarjax", description="From a solar site's log file to a forecast on a microcontroller."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    add = partial(_command, commands)
    add(
        "inspect",
        "say how files are read and what is wrong with them",
        files="*",
        out="write the clean table as CSV",
        switches=["--json"],
    )
    _add_model_commands(add)
    _add_device_commands(add)
    _add_service_commands(add)
    weather = add("weather", "add Open-Meteo's forecast for site.latitude and site.longitude to a file")
    weather.add_argument("--out", type=Path, required=True, metavar="FILE", help="a CSV file, which grows")
    weather.add_argument("--from", dest="first", metavar="DATE", type=date.fromisoformat, help="archived forecasts too")
    download = add("download", "fetch a public data set into SOLARJAX_DATA")
    download.add_argument("name", metavar="NAME", help="such as stategrid; see docs/data.md")
    return parser, commands.choices


def parse_arguments(argv: list[str]) -> Namespace:
    """Parse the command line. Settings may stand anywhere among the files and flags, and become `overrides`."""
    parser, commands = _parsers()
    if not argv or argv[0] not in commands:
        return parser.parse_args(argv)
    command = argv[0]
    overrides = []
    others = []
    for before, word in itertools.pairwise(argv):
        is_setting = _OVERRIDE.match(word) and before not in _TAKE_PATHS and not os.path.exists(word)
        if is_setting and command in _TAKE_OVERRIDES:
            overrides.append(word)
        else:
            others.append(word)
    return commands[command].parse_intermixed_args(others, Namespace(command=command, overrides=overrides))
