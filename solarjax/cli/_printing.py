"""Print a command's result for a program or for a person."""

from collections.abc import Iterable

from solarjax.storage import to_json


def show(result: object, lines: Iterable[str], as_json: bool) -> None:
    """Print the result as JSON, or else the lines that describe it."""
    print(to_json(result) if as_json else "\n".join(lines) + "\n", end="")
