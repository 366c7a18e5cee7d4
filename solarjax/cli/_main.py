"""The command line. Heavy modules load only inside the command that needs them."""

import argparse
import logging
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from solarjax import SolarjaxError, __version__
from solarjax.cli._process import tune

_OVERRIDE = re.compile(r"[+~]{0,2}[A-Za-z_][\w./@]*=")
_TAKE_OVERRIDES = ("inspect", "train", "forecast", "evaluate", "adapt", "update")
_RUN = "a run folder, or `pretrained`"


def _parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(
        prog="solarjax", description="From a solar site's log file to a forecast on a microcontroller."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, does: str, run: str = "", files: str = "", out: str = "", flags: Sequence[str] = ()
    ) -> argparse.ArgumentParser:
        epilog = "Arguments such as data.timezone=Europe/Berlin are settings; see docs/config.md." * (
            name in _TAKE_OVERRIDES
        )
        sub = commands.add_parser(name, help=does, description=does, epilog=epilog, allow_abbrev=False)
        if run:
            sub.add_argument("run", metavar="RUN", help=run)
        if files:
            sub.add_argument("files", metavar="FILE", nargs=files, type=Path, help="a site's files or folders")
        if out:
            sub.add_argument("--out", type=Path, help=out, required=name in ("evaluate", "adapt"))
        for flag in flags:
            sub.add_argument(
                flag,
                action="store_true",
                help={"--json": "print JSON", "--overwrite": "replace a different finished run"}[flag],
            )
        return sub

    command(
        "inspect",
        "say how files are read and what is wrong with them",
        files="*",
        out="write the clean table as CSV",
        flags=["--json"],
    )
    train = command(
        "train",
        "train and score; with no file, on the built-in rooftop",
        files="*",
        out="the run or sweep folder (default: under runs/)",
        flags=["--overwrite", "--json"],
    )
    train.add_argument("-m", "--multirun", action="store_true", help="sweep over settings such as model=lstm,gru")
    forecast = command("forecast", "forecast from the end of the data, as CSV", _RUN, "+", flags=["--json"])
    forecast.add_argument("--engine", choices=("jax", "tflite", "c"), default="jax", help="tflite and c run the export")
    command(
        "evaluate", "score a model at every origin of other data", _RUN, "+", "the folder for the results", ["--json"]
    )
    command("export", "write TFLite models, model.bin and C sources", _RUN, out="default: RUN/export", flags=["--json"])
    command("verify", "cross-check JAX, TFLite, TFLite Micro and C", _RUN, flags=["--json"]).add_argument(
        "--export", type=Path, help="default: RUN/export"
    )
    compare = command(
        "compare", "rank runs on their common rows", out="the folder for report.html and ranking.csv", flags=["--json"]
    )
    compare.add_argument("runs", metavar="RUN_OR_SWEEP", nargs="+", type=Path)
    compare.add_argument("--wandb", action="store_true", help="also save a W&B Report (needs the network)")
    command(
        "adapt", "fine-tune on another site or newer data", _RUN, "+", "the new run folder", ["--overwrite", "--json"]
    )
    update = command(
        "update",
        "retrain, and publish model.bin if it is better (exit 0), else keep it (3) or wait (4)",
        "the deployed run",
        "*",
        flags=["--json"],
    )
    update.add_argument("--publish", type=Path, help="the folder that devices fetch from (default: RUN/published)")
    update.add_argument("--rollback", action="store_true", help="publish the previous model again")
    bench = command(
        "bench",
        "check a device's benchmark output against the host, and report it",
        _RUN,
        out="the folder for the report (default: RUN/bench)",
        flags=["--json"],
    )
    bench.add_argument("source", metavar="PORT_OR_LOG", help="a serial port, or a saved log")
    bench.add_argument("--baud", type=int, default=115200)
    bench.add_argument("--timeout", type=float, default=60, help="seconds to wait on a port")
    command("download", "fetch a public data set into SOLARJAX_DATA").add_argument(
        "name", metavar="NAME", help="stategrid, surfrad, nsrdb or ufms"
    )
    return parser, commands.choices


def _parse(argv: list[str]) -> argparse.Namespace:
    parser, commands = _parser()
    if not argv or argv[0] not in commands:
        return parser.parse_args(argv)
    valued = ("--out", "--publish", "--export")
    settings = [
        i
        for i, word in enumerate(argv)
        if argv[0] in _TAKE_OVERRIDES
        and _OVERRIDE.match(word)
        and argv[i - 1] not in valued
        and not os.path.exists(word)
    ]
    arguments = commands[argv[0]].parse_intermixed_args(
        [word for i, word in enumerate(argv) if i and i not in settings]
    )
    arguments.command, arguments.overrides = argv[0], [argv[i] for i in settings]
    return arguments


class _Stderr(logging.Handler):
    """Says each thing once, however many trials meet it."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.said:
            self.said.add(message)
            print("Warning: " * (record.levelno >= logging.WARNING) + message, file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse(list(sys.argv[1:] if argv is None else argv))
    logger, handler = logging.getLogger("solarjax"), _Stderr()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    logger.propagate = False  # libraries put handlers of their own on the root
    module = {"inspect": "_data", "download": "_data", "train": "_train", "compare": "_compare", "bench": "_bench"}.get(
        arguments.command, "_models"
    )
    if module not in ("_data", "_train"):  # train first has to see its settings
        tune()
    try:
        return getattr(import_module(f"solarjax.cli.{module}"), arguments.command)(arguments) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (SolarjaxError, OSError) as error:
        cause = f"{error.strerror}: {error.filename}" if isinstance(error, OSError) and error.filename else error
        print(f"Error: {cause}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        return 130
    finally:
        logger.removeHandler(handler)
        logger.propagate = True
