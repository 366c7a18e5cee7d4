"""Keep the notices of what is wrong with the service at present."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from solarjax._errors import SolarjaxError
from solarjax.notices import Notice, NoticeKind

_log = logging.getLogger(__package__)


def reason_of(error: Exception) -> str:
    """Word an error for the owner, on one line."""
    if isinstance(error, SolarjaxError) and error.notice:
        return error.notice.in_words(error.notice.kind.text)
    if not isinstance(error, SolarjaxError | OSError | sqlite3.Error):
        _log.error("Unexpected failure: %r", error)
        return "solarjax met an error of its own, which its log shows."
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return text.partition("\n")[0].rstrip(".") + "."


class Problems:
    """Holds at most one notice for each topic. Any thread may use it."""

    def __init__(self) -> None:
        self._notices: dict[str, Notice] = {}

    def report(self, topic: str, notice: Notice | None) -> None:
        """Set a topic's problem, and log it if it reads as news. None says that the topic is well again."""
        if notice is None:
            self._notices.pop(topic, None)
            return
        before, self._notices[topic] = self._notices.get(topic), notice
        if before is None or before.worded() != notice.worded():
            _log.warning("%s", notice.worded(), extra={"notice": notice})

    @contextmanager
    def watching(self, topic: str, failure: NoticeKind, **values: str) -> Iterator[None]:
        """Make an error in the block the topic's problem, as its `reason`, and let the service go on."""
        try:
            yield
        except Exception as error:
            self.report(topic, failure(reason=reason_of(error), **values))
        else:
            self.report(topic, None)

    def current(self) -> list[Notice]:
        return list(self._notices.copy().values())
