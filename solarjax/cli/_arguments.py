"""Define the commands and their flags."""

import itertools
import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from solarjax import __version__

_OVERRIDE = re.compile(r"[+~]{0,2}[A-Za-z_][\w./@]*=")
_ON_MODELS = ("train", "backtest", "forecast", "evaluate", "adapt", "export", "verify", "update")
_TAKE_OVERRIDES = ("inspect", *_ON_MODELS, "weather", "serve")
# The value of one of these flags may look like a setting.
_PATH_FLAG = re.compile(r"--(weather|plot|state|out|publish|export|import|config|config-dir|baseline)|-cd")
_Argument = Callable[[ArgumentParser], object]


def _shared(name: str, help: str, **options: Any) -> _Argument:
    """Return an argument that several commands take, as a function that adds it to one."""
    return lambda parser: parser.add_argument(name, help=help, **options)


_RUN = _shared("run", "a run folder, or `pretrained`", metavar="RUN")
_FILES = _shared("files", "a site's files or folders", metavar="FILE", nargs="+", type=Path)
_ANY_FILES = _shared("files", "a site's files or folders", metavar="FILE", nargs="*", type=Path)
_JSON = _shared("--json", "print JSON", action="store_true")
_OVERWRITE = _shared("--overwrite", "replace a different finished run", action="store_true")
_EXPORT = _shared("--export", "the folder that export wrote (default: RUN/export)", type=Path)
_WEATHER_HELP = "weather forecasts; give them after the site's files"
_WEATHER = _shared("--weather", _WEATHER_HELP, metavar="FILE", nargs="+", action="extend", type=Path)
_IMPORT_HELP = "a module or a .py file that registers your own cells, layers, features, losses and so on"
_IMPORT = _shared("--import", f"{_IMPORT_HELP}; may be repeated", dest="imports", metavar="MODULE", action="append")


def _command(commands: Any, module: str, name: str, does: str, *shared: _Argument) -> ArgumentParser:
    """Add a command, which the function of its name in `module` runs."""
    settings = "Arguments such as data.timezone=Europe/Berlin are settings; see docs/config.md."
    epilog = settings if name in _TAKE_OVERRIDES else None
    parser = commands.add_parser(name, help=does, description=does, epilog=epilog, allow_abbrev=False)
    for add_to in shared:
        add_to(parser)
    parser.set_defaults(module=module, imports=[])
    return parser


def _add_model_commands(add: Callable[..., ArgumentParser]) -> None:
    does = "train and score; with no file, on the built-in rooftop"
    shared = (_ANY_FILES, _WEATHER, _IMPORT, _OVERWRITE, _JSON)
    for train in (
        add("train", does, *shared),
        add("backtest", "walk forward through a log with refits, and score", *shared),
    ):
        train.add_argument("--out", type=Path, help="the folder for the results, or for a sweep (default: under runs/)")
        train.add_argument("-m", "--multirun", action="store_true", help="sweep over settings such as model=lstm,gru")
        what = "start from a YAML file, such as a run's config.yaml"
        train.add_argument("--config", metavar="FILE", type=Path, help=what)
        train.add_argument("-cd", "--config-dir", metavar="DIR", type=Path, help="a folder of your own Hydra groups")
        train.add_argument("-c", "--cfg", choices=["job"], help="print the composed settings, and train nothing")

    does = "forecast the coming hours or days, as CSV"
    forecast = add("forecast", does, _RUN, _ANY_FILES, _WEATHER, _IMPORT, _EXPORT, _JSON)
    forecast.add_argument(
        "--at",
        metavar="TIME",
        help="`now`, or a time such as 2024-06-13T14:00; later readings and weather are not seen "
        "(default: now for a day-ahead model whose files reach the present, and else the end of the data)",
    )
    forecast.add_argument("--engine", choices=("jax", "tflite", "c"), default="jax", help="tflite and c run the export")
    formats = ("csv", "evcc", "emhass", "energy")
    forecast.add_argument("--format", choices=formats, default="csv", help="all but csv are JSON")
    forecast.add_argument("--plot", metavar="FILE", type=Path, help="also draw it, as .png, .svg or .pdf")

    evaluate = add("evaluate", "score a model at every origin of other data", _RUN, _FILES, _WEATHER, _IMPORT, _JSON)
    evaluate.add_argument("--out", type=Path, required=True, help="the folder for the results")

    compare = add("compare", "rank runs, and other tools' forecasts, on their common rows", _JSON)
    what = "runs, sweeps, evaluations, backtests, and CSV files of origin, target_time and forecast"
    compare.add_argument("runs", metavar="RUN_OR_FILE", nargs="+", type=Path, help=what)
    compare.add_argument("--out", type=Path, help="the folder for the report, the tables and the figures")
    what = "words of a configuration's name, or a reference such as cliper (default: the strongest simple one)"
    compare.add_argument("--baseline", metavar="NAME", help=what)
    compare.add_argument("--wandb", action="store_true", help="also save a W&B Report (needs the network)")

    adapt = add("adapt", "fine-tune on another site or newer data", _RUN, _FILES, _WEATHER, _IMPORT, _OVERWRITE, _JSON)
    adapt.add_argument("--out", type=Path, required=True, help="the new run folder")


def _add_device_commands(add: Callable[..., ArgumentParser]) -> None:
    export = add("export", "write model.bin, C sources and TFLite models", _RUN, _IMPORT, _JSON)
    export.add_argument("--out", type=Path, help="default: RUN/export")

    add("verify", "cross-check JAX, TFLite, TFLite Micro and C", _RUN, _IMPORT, _EXPORT, _JSON)

    does = "retrain, and publish model.bin if it is better (exit 0), else keep it (3) or wait (4)"
    deployed = _shared("run", "the deployed run", metavar="RUN")
    update = add("update", does, deployed, _ANY_FILES, _WEATHER, _IMPORT, _JSON)
    what = "where model.bin goes, beside copies of your readings (default: RUN/published)"
    update.add_argument("--publish", type=Path, help=what)
    update.add_argument("--rollback", action="store_true", help="publish the previous model again, and hold it")
    update.add_argument("--resume", action="store_true", help="lift the hold of a rollback")

    does = "check a device's benchmark output against the host, and report it"
    bench = add("bench", does, _RUN, _IMPORT, _EXPORT, _JSON)
    bench.add_argument("source", metavar="PORT_OR_LOG", help="a serial port, or a saved log")
    bench.add_argument("--out", type=Path, help="the folder for the report (default: RUN/bench)")
    bench.add_argument("--baud", type=int, default=115200)
    bench.add_argument("--timeout", type=float, default=60, help="seconds to wait on a port")


def _add_service_commands(add: Callable[..., ArgumentParser]) -> None:
    serve = add("serve", "take readings and give forecasts over HTTP; any files are the site's history", _ANY_FILES)
    serve.add_argument("--state", type=Path, required=True, metavar="DIR", help="the folder for all that it keeps")
    serve.add_argument("--port", type=int, default=8765, help="default: 8765")
    serve.add_argument("--host", default="127.0.0.1", help="any but loopback needs SOLARJAX_TOKEN in the environment")

    does = "write the Home Assistant app, or only the integration, which is a client of serve"
    either = add("home-assistant", does).add_mutually_exclusive_group(required=True)
    what = "write the app's repository there: the service and the integration, for Home Assistant OS"
    either.add_argument("--app", type=Path, metavar="DIR", help=what)
    what = "write the integration into Home Assistant's configuration folder, or any other to copy from"
    either.add_argument("--out", type=Path, metavar="DIR", help=what)


def _add_data_commands(add: Callable[..., ArgumentParser]) -> None:
    inspect = add("inspect", "say how files are read and what is wrong with them", _ANY_FILES, _JSON)
    inspect.add_argument("--out", type=Path, help="write the clean table as CSV")

    weather = add("weather", "add Open-Meteo's forecast for site.latitude and site.longitude to a file")
    weather.add_argument("--out", type=Path, required=True, metavar="FILE", help="a CSV file, which grows")
    weather.add_argument("--from", dest="first", metavar="DATE", type=date.fromisoformat, help="archived forecasts too")

    download = add("download", "fetch a public data set into SOLARJAX_DATA")
    download.add_argument("name", metavar="NAME", help="such as stategrid; see docs/data.md")


def parse_arguments(argv: list[str]) -> Namespace:
    """Parse the command line. Settings may stand anywhere among the files and flags, and become `overrides`."""
    parser = ArgumentParser("solarjax", description="From a solar site's log file to a forecast on a microcontroller.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_data_commands(partial(_command, commands, "_data"))
    _add_model_commands(partial(_command, commands, "_models"))
    _add_device_commands(partial(_command, commands, "_devices"))
    _add_service_commands(partial(_command, commands, "_service"))
    if not argv or argv[0] not in commands.choices:
        return parser.parse_args(argv)
    command = argv[0]
    overrides = []
    others = []
    for before, word in itertools.pairwise(argv):
        is_setting = _OVERRIDE.match(word) and not _PATH_FLAG.fullmatch(before) and not os.path.exists(word)
        if is_setting and command in _TAKE_OVERRIDES:
            overrides.append(word)
        else:
            others.append(word)
    return commands.choices[command].parse_intermixed_args(others, Namespace(command=command, overrides=overrides))
