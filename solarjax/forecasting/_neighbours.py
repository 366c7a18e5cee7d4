"""Say which neighbours a forecast could make no use of."""

from collections.abc import Iterator

from solarjax.durations import DAY
from solarjax.notices import Notice, NoticeKind
from solarjax.reader import Table

_FEW_DAYS = 30
_LIGHT = 0.05  # of the usual high
_SILENT = NoticeKind(
    "neighbour_silent", "The neighbour {name} has no output up to {time}: it is late or dead. It does not count now."
)
_FEW_DAYS_IN_COMMON = NoticeKind(
    "neighbours_short",
    "The neighbours share only {days} days with the log. Their weights are learned from those, so they count for "
    "little. Give longer logs, best of some months.",
)


def notices_of_neighbours(table: Table, time: int) -> Iterator[Notice]:
    """Yield a notice for each neighbour that is silent at a `time` in standard seconds, and one if all are new."""

    def latest(log: Table) -> float:
        ends = log.starts + log.description.step
        return log.frame["target"][(ends <= time) & (ends > time - log.description.step)].max()

    is_light = latest(table) > _LIGHT * table.description.level
    for neighbour in table.neighbours:
        has_stopped = (neighbour.last_reading or 0) < min(time, table.last_reading or 0) - neighbour.description.step
        if has_stopped or (is_light and not latest(neighbour) > 0):
            yield _SILENT(name=neighbour.name, time=table.clock.text(time))
    if table.neighbours:
        days = (time - max(table.starts[0], min(neighbour.starts[0] for neighbour in table.neighbours))) // DAY
        if days < _FEW_DAYS:
            yield _FEW_DAYS_IN_COMMON(days=max(int(days), 0))
