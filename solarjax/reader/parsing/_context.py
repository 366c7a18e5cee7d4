"""Read what a sheet's title, metadata and file name say about its readings."""

import itertools
import re
from dataclasses import replace

from solarjax.config import SiteConfig
from solarjax.reader.parsing._dates import TIME_OF_DAY, looks_like_time
from solarjax.reader.parsing._names import normal, unit_of
from solarjax.reader.parsing._sheet import Sheet

_DATE_COLUMN = "date of the title or file name"
_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_DATES = (
    r"(?P<y>(?:19|20)\d\d) ?[-_./年년] ?(?P<m>\d\d?) ?[-_./月월] ?(?P<d>\d\d?)(?!\d)",
    r"(?<!\d)\d\d?[-_./]\d\d?[-_./](?:19|20)\d\d(?!\d)",
    r"(?<!\d)\d\d?\.? [^\W\d]{3,9},? 20\d\d|[^\W\d]{3,9} \d\d?,? ?20\d\d",
    r"(?<!\d)(?P<y>20\d\d)(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)",
    r"(?<!\d)(?P<y>[0-3]\d)(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)\.[a-z]+$",  # as in min240613.csv
)
_CLOCK_NAMES = ("time", "hour", "hhmm", "uhrzeit", "zeit", "hora")
_DATE_WORD = re.compile(r"\b(dat[aeu]m?|day|dia|tag|doy|year)\b")
_UNIT_WORD = re.compile(r"(?i)\b(units?|einheit|eenheid)\b|단위|単位|单位")
_PLACE = re.compile(rf"(?i)\b(latitude|longitude|elevation|utc_offset_seconds)[ :=,]+({_NUMBER})")
_WHEN_MADE = re.compile(r"(?i)creat|export|generated|print|download|erstellt")


def _dates_in(text: str) -> list[str]:
    for pattern in _DATES:
        if found := list(re.finditer(pattern, text)):
            if "y" not in found[0].groupdict():
                return [match[0].replace("_", "-") for match in found]
            return [f"{('20' + match['y'])[-4:]}-{match['m']:0>2}-{match['d']:0>2}" for match in found]
    return []


def _date_of(sheet: Sheet) -> str | None:
    """Return a sheet's date, from its title or its name.

    The title's comes first, since a file is often named for the day on which it was fetched.
    """
    title = "\n".join(line for line in sheet.preamble.splitlines() if not _WHEN_MADE.search(line))
    in_title = _dates_in(title)
    in_name = _dates_in(sheet.source.rpartition("[")[2]) or _dates_in(sheet.source)  # a sheet's own name first
    if len(set(in_title)) == 1:
        return in_title[0]
    return next(iter(in_name or in_title), None)


def with_its_date(sheet: Sheet) -> Sheet:
    """Add a column for the date to a sheet of one day whose rows carry only the time."""
    if sheet.frame.empty:
        return sheet
    names = list(sheet.frame)
    first = [str(cell).strip() for cell in sheet.frame.iloc[0]]
    timed = [cell for cell in first if looks_like_time(cell)]
    by_name = normal(names[0]) in _CLOCK_NAMES and re.fullmatch(r"\d{1,4}", first[0])
    only_clocks = all(re.fullmatch(TIME_OF_DAY, cell) for cell in timed)
    others = (name for name, cell in zip(names, first) if cell not in timed)
    has_date = any(_DATE_WORD.search(normal(name)) and not unit_of(name) for name in others)
    if not (timed or by_name) or not only_clocks or has_date or any(re.fullmatch(r"20\d{6}", cell) for cell in first):
        return sheet
    date = _date_of(sheet)
    return replace(sheet, frame=sheet.frame.assign(**{_DATE_COLUMN: date})) if date else sheet


def _facts(preamble: str) -> dict[str, float]:
    """Return the metadata's numbers by their names, which stand beside them or in the row above."""
    facts: dict[str, float] = {}
    lines = [line.split(",") for line in preamble.splitlines()]
    for names, cells in itertools.pairwise(lines):
        if len(names) > 2:
            facts |= {normal(name): float(cell) for name, cell in zip(names, cells) if re.fullmatch(_NUMBER, cell)}
    for name, number in _PLACE.findall(preamble):
        facts.setdefault(normal(name), float(number))
    return facts


def with_its_place(sheet: Sheet) -> Sheet:
    """Return the sheet with the coordinates and the offset from UTC that its metadata gives."""
    facts = _facts(sheet.preamble) if re.search(r"(?i)latitude", sheet.preamble) else {}
    if sheet.site is None and abs(facts.get("latitude", 99)) <= 90 and abs(facts.get("longitude", 999)) <= 180:
        sheet = replace(sheet, site=SiteConfig(facts["latitude"], facts["longitude"], facts.get("elevation")))
    if "utc offset seconds" in facts:  # Open-Meteo
        return replace(sheet, offset=int(facts["utc offset seconds"]))
    if "POWER" in sheet.preamble and re.search(r"\bin UTC\b", sheet.preamble):  # NASA's may also be in solar time
        return replace(sheet, offset=0)
    return sheet


def stated_unit(sheet: Sheet) -> str | None:
    """Return the unit that a line of metadata such as `Unit: kWh` gives, if there is just one."""
    units = {unit.name for line in sheet.preamble.splitlines() if _UNIT_WORD.search(line) and (unit := unit_of(line))}
    return units.pop() if len(units) == 1 else None
