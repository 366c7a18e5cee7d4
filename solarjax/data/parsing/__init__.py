"""Bytes to sheets of cells, and cells to times and numbers."""

from solarjax.data.parsing._containers import frame_sheet, list_files, open_sheets
from solarjax.data.parsing._dates import Stamps, zone_offset
from solarjax.data.parsing._limits import LIMITS, check_limit
from solarjax.data.parsing._names import UNITS, as_in_file, normal, unit_of, with_unit
from solarjax.data.parsing._numbers import parse_numbers
from solarjax.data.parsing._sheet import Findings, Sheet
from solarjax.data.parsing._stamps import NoDates, parse_stamps

__all__ = [
    "Findings",
    "LIMITS",
    "NoDates",
    "Sheet",
    "Stamps",
    "UNITS",
    "as_in_file",
    "check_limit",
    "frame_sheet",
    "list_files",
    "normal",
    "open_sheets",
    "parse_numbers",
    "parse_stamps",
    "unit_of",
    "with_unit",
    "zone_offset",
]
