"""Parse bytes into sheets of cells, and cells into times and numbers."""

from solarjax.reader.parsing._containers import frame_sheet, list_files, open_sheets
from solarjax.reader.parsing._context import stated_unit
from solarjax.reader.parsing._dates import Stamps, zone_offset
from solarjax.reader.parsing._joining import join_alike
from solarjax.reader.parsing._limits import LIMITS, check_limit
from solarjax.reader.parsing._names import UNITS, Unit, as_in_file, factor_between, is_unit, normal, unit_of, with_unit
from solarjax.reader.parsing._numbers import check_points, parse_numbers
from solarjax.reader.parsing._reshape import ACROSS_COLUMN
from solarjax.reader.parsing._sheet import FILE_COLUMN, Findings, Sheet, shown_rows
from solarjax.reader.parsing._stamps import NoDates, as_cells, parse_stamps, with_offset_of_epoch
from solarjax.reader.parsing._thousands import with_thousands
