"""Run one command, and turn what it raises into a message and an exit status."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from solarjax._errors import SolarjaxError, Unavailable
from solarjax.cli._arguments import parse_arguments
from solarjax.host import can_train, prepare_for_jax, share_cores, share_memory
from solarjax.notices import messages_on_stderr

_MISTAKE = 2
_TRY_AGAIN = 75  # EX_TEMPFAIL of sysexits.h, after which deploy/solarjax.service starts the service again
_ONLY_THE_SERVICE = (
    "This installation has only the packages of the service, and {what} needs more. "
    "To add them, run this in solarjax's folder: pip install ."
)


def _run(arguments: Namespace) -> int:
    """Run a command, whose function returns an exit status if that can be other than 0.

    Its module is imported only now, so that no command pays for another's libraries.
    """
    if arguments.module in ("_models", "_devices") and arguments.command != "forecast" and not can_train():
        raise SolarjaxError(_ONLY_THE_SERVICE.format(what=f"`solarjax {arguments.command}`"))
    share_memory()
    arguments.own_process = "jax" not in sys.modules
    if arguments.own_process and arguments.module in ("_models", "_devices"):
        prepare_for_jax()
        if arguments.command not in ("train", "backtest"):  # which first has to see its settings
            share_cores()
    for source in arguments.imports:
        import_module("solarjax.plugins").import_plugins(source)
    module = import_module(f"solarjax.cli.{arguments.module}")
    return getattr(module, arguments.command.replace("-", "_"))(arguments) or 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = parse_arguments(list(sys.argv[1:] if argv is None else argv))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe's code page may lack a column's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with messages_on_stderr():
            return _run(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (SolarjaxError, OSError) as error:
        cause = f"{error.strerror}: {error.filename}" if isinstance(error, OSError) and error.filename else error
        print(f"Error: {cause}", file=sys.stderr)
        return _TRY_AGAIN if arguments.command == "serve" and isinstance(error, Unavailable | OSError) else _MISTAKE
    except ModuleNotFoundError as error:
        if can_train():
            raise
        print(f"Error: {error}. {_ONLY_THE_SERVICE.format(what='this')}", file=sys.stderr)
        return _MISTAKE
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        return 130
