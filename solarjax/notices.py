"""Define notices: what a user should know of a result, as a code and its values.

Each kind is defined beside the check that finds it. The command line gives it as it is worded there, and the
service has words of its own for an owner.
"""

import logging
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from string import Formatter
from typing import Any

from solarjax.durations import spell, spell_roughly

_FORMATS: dict[str, Any] = {"duration": spell, "roughly": spell_roughly, "list": ", ".join}


class _Formatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        return _FORMATS[format_spec](value) if format_spec in _FORMATS else format(value, format_spec)


@dataclass(frozen=True)
class NoticeKind:
    """Holds a code and its wording. Call it with the values to get a notice.

    The texts are format strings. Beside Python's formats, `duration` and `roughly` write seconds, and `list` names.

    Example:
        >>> OLD = NoticeKind("weather_old", "The weather is {age:roughly} old.", command="Run solarjax weather.")
        >>> OLD(age=7200).worded()
        'The weather is 2 hours old. Run solarjax weather.'
    """

    code: str
    text: str
    _: KW_ONLY
    command: str = ""  # advice that only the command line and Python can follow
    doubts_scores: bool = False  # a model's scores on this data may be too good

    def __call__(self, **values: Any) -> "Notice":
        return Notice(self, values)


@dataclass(frozen=True)
class Notice:
    """Holds one thing that was noticed. Its values are numbers, text, or lists of those."""

    kind: NoticeKind
    values: Mapping[str, Any]

    @property
    def code(self) -> str:
        return self.kind.code

    def in_words(self, template: str) -> str:
        return _Formatter().vformat(template, (), self.values)

    def worded(self) -> str:
        """Return the kind's text, with its advice for the command line."""
        return self.in_words(" ".join(filter(None, (self.kind.text, self.kind.command))))


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    """Return the notices without those that would read like an earlier one."""
    return list({notice.worded(): notice for notice in notices}.values())


def log_notices(notices: Iterable[Notice]) -> None:
    """Warn of each on the `solarjax` logger, whose records get it as their attribute `notice`."""
    for notice in distinct(notices):
        logging.getLogger("solarjax").warning("%s", notice.worded(), extra={"notice": notice})


class _Stderr(logging.Handler):
    """Prints each message once, however many trials give it."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.said:
            self.said.add(message)
            # In one write, or the lines of a sweep's processes would run into each other.
            sys.stderr.write(f"Warning: {message}\n" if record.levelno >= logging.WARNING else f"{message}\n")


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    logger = logging.getLogger("solarjax")
    handler = _Stderr()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    logger.propagate = False  # libraries put handlers of their own on the root
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = True
