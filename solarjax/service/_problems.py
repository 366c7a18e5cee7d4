"""What is wrong at present, in words for the owner."""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from solarjax._errors import SolarjaxError

_log = logging.getLogger(__package__)


def reason_of(error: Exception) -> str:
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    if not isinstance(error, SolarjaxError | OSError | sqlite3.Error):
        _log.error("Unexpected failure: %r", error)
        text = repr(error)
    return text.partition("\n")[0].rstrip(".") + "."


class Problems:
    """At most one for each topic. Any thread may use it."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}

    def report(self, topic: str, text: str | None) -> None:
        """None says that the topic is well again."""
        if text is None:
            self._texts.pop(topic, None)
        elif self._texts.get(topic) != text:
            self._texts[topic] = text
            _log.warning("%s", text)

    @contextmanager
    def watching(self, topic: str, failure: str) -> Iterator[None]:
        """An error in the block becomes the topic's problem, and the service goes on."""
        try:
            yield
        except Exception as error:
            self.report(topic, f"{failure}: {reason_of(error)}")
        else:
            self.report(topic, None)

    def current(self) -> list[str]:
        return list(self._texts.copy().values())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """What the workflows warn of in this thread, in place of its being logged."""
    warnings: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("solarjax")
    logger.addFilter(collect)
    try:
        yield warnings
    finally:
        logger.removeFilter(collect)
