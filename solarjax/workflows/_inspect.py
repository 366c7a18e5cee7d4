"""Reads a site's files without training on them."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Settings, as_overrides, compose_reading, refuse_two_sources
from solarjax.reader import Source, Table, clean_csv, list_files, paths_in, summary_of, warn_about
from solarjax.sources import load_tables
from solarjax.storage import check_clean_table, write_file


def inspect_data(data: Source | None, overrides: Sequence[str], out: Path | None = None) -> list[Table]:
    """Return a table for each site. With `out`, the one site's is written there as CSV."""
    refuse_two_sources(overrides, has_data=data is not None)
    if out:
        check_clean_table(out, list_files(paths_in(data)) if paths_in(data) else [])
    tables = load_tables(data, compose_reading(overrides))
    if out:
        if len(tables) > 1:
            raise SolarjaxError("--out writes one site's table; leave out data.pooled.")
        write_file(out.resolve(), clean_csv(tables[0]))
    return tables


def read(data: Source | None = None, *overrides: Settings) -> pd.DataFrame:
    """Return the clean table that `solarjax inspect` describes, and that models see.

    Args:
        data: A path, a list of paths, a DataFrame or a Series. Without it, the built-in rooftop.
        overrides: Settings that say how to read it, such as `"data.timezone=Europe/Berlin"`.

    Returns:
        One row for each interval, indexed by `time` on the file's own clock and with its label. `target` is mean
        power in the file's unit, or irradiance in W/m2; the other columns are weather, with pvlib's names and
        units. A missing reading is NaN. `attrs` holds what `inspect --json` prints, the `unit` included. With
        `data.pooled=true` the index is (`site`, `time`), and `attrs` has an entry for each site.

    Raises:
        SolarjaxError: The data cannot be read, or allows two readings. The message gives the setting to add.

    Example:
        >>> table = read(None, "data.timezone=America/Denver")
        >>> list(table), table.attrs["unit"], table.attrs["step_minutes"]
        (['target'], 'W', 15)
    """
    tables = inspect_data(data, as_overrides(overrides))
    warn_about(tables)
    frames = {
        table.name: table.frame.set_axis(table.labels(table.starts, table.description.step).rename("time"))
        for table in tables
    }
    if len(tables) == 1:
        (frame,) = frames.values()
        frame.attrs = summary_of(tables[0])
    else:
        frame = pd.concat(frames, names=["site"])
        frame.attrs = {table.name: summary_of(table) for table in tables}
    return frame
