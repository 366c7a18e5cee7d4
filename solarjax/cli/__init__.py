"""The command line: arguments and printing only."""

from solarjax.cli._main import main

__all__ = ["main"]
