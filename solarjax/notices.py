"""Define notices: what a user should know of a result, as a code and its values.

Each kind is defined beside the check that finds it. Only an edge, the command line or the service, words it.
"""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from string import Formatter
from typing import Any, Literal, TypeAlias

from solarjax.durations import spell, spell_roughly

Edge: TypeAlias = Literal["command", "service"]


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
        >>> OLD(age=7200).worded("service")
        'The weather is 2 hours old.'
    """

    code: str
    text: str
    _: KW_ONLY
    command: str = ""  # advice that only the command line and Python can follow
    service: str = ""  # and advice for the owner of a service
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

    def worded(self, edge: Edge = "command") -> str:
        template = " ".join(filter(None, (self.kind.text, getattr(self.kind, edge))))
        return _Formatter().vformat(template, (), self.values)


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    """Return the notices without those that would read like an earlier one."""
    return list({notice.worded(): notice for notice in notices}.values())


def log_notices(notices: Iterable[Notice]) -> None:
    """Warn of each on the `solarjax` logger, whose records get it as their attribute `notice`."""
    for notice in distinct(notices):
        logging.getLogger("solarjax").warning("%s", notice.worded(), extra={"notice": notice})
