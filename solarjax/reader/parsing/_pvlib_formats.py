"""Read published weather formats with pvlib, which also gives their coordinates and zones."""

import io
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import SiteConfig
from solarjax.durations import HOUR
from solarjax.reader.parsing._sheet import Sheet, shown_rows

_MIDC_ZONES = r"(EST|CST|MST|PST|HST)"


@contextmanager
def _as_file(text: str) -> Iterator[Path]:
    """Yield the path of a temporary file that holds the text, for readers that take only a path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.dat"
        path.write_text(text, encoding="ascii", errors="replace")
        yield path


def _sheet(source: str, frame: pd.DataFrame, place: Mapping[str, Any] | None = None, **facts: Any) -> Sheet:
    if place:
        facts["site"] = SiteConfig(place["latitude"], place["longitude"], place.get("altitude", place.get("elevation")))
    return Sheet(source, frame.reset_index(names="time"), **facts)


def _nsrdb(iotools: ModuleType, text: str, source: str) -> Sheet:
    frame, meta = iotools.read_nsrdb_psm4(io.StringIO(text))
    frame = frame.drop(columns=["Year", "Month", "Day", "Hour", "Minute"])
    return _sheet(source, frame, meta, label="middle")  # values are instants


def _surfrad(iotools: ModuleType, text: str, source: str) -> Sheet:
    with _as_file(text) as path:
        frame, meta = iotools.read_surfrad(path)
    kept = {name: frame[name].where(frame[f"{name}_flag"] == 0) for name in frame if f"{name}_flag" in frame}
    frame = pd.DataFrame(kept).assign(solar_zenith=frame["solar_zenith"])
    # Every station is in the United States, and the files leave the sign off.
    return _sheet(source, frame, meta | {"longitude": -abs(meta["longitude"])}, label="end", target="ghi")


def _pvgis(iotools: ModuleType, text: str, source: str) -> Sheet:
    kind = "json" if text.startswith("{") else "csv"
    if "months_selected" in text[:5000] or "month,year" in text[:500]:
        frame, meta = iotools.read_pvgis_tmy(io.BytesIO(text.encode()), pvgis_format=kind)
    else:
        frame, meta = iotools.read_pvgis_hourly(io.StringIO(text), pvgis_format=kind)
    if "poa_direct" in frame:
        frame["poa_global"] = frame.filter(like="poa_").sum(axis=1)
    frame = frame.rename(columns={"P": "PV power (W)"})
    return _sheet(source, frame, meta["inputs"].get("location", meta["inputs"]), label="middle")


def _epw(iotools: ModuleType, text: str, source: str) -> Sheet:
    frame, meta = iotools.read_epw(io.StringIO(text))
    frame = frame.drop(columns=["year", "month", "day", "hour", "minute"])
    frame["albedo"] = frame["albedo"].where(frame["albedo"] < 999)
    # The file numbers each hour by its end, and pvlib stamps its start.
    return _sheet(source, frame.shift(1, freq="h"), meta, label="end", target="ghi")


def _tmy3(iotools: ModuleType, text: str, source: str) -> Sheet:
    frame, meta = iotools.read_tmy3(io.StringIO(text), map_variables=False)
    # The file's own date and time stay, since pvlib moves every 29 February into March.
    site = SiteConfig(meta["latitude"], meta["longitude"], meta["altitude"])
    frame = frame.reset_index(drop=True)
    return Sheet(source, frame, label="end", target="GHI (W/m^2)", site=site, offset=round(meta["TZ"] * HOUR))


def _srml(iotools: ModuleType, text: str, source: str) -> Sheet:
    frame = iotools.read_srml(io.StringIO(text))
    step = frame.index[1] - frame.index[0]  # the file stamps each interval's end, and pvlib its start
    return _sheet(source, frame.shift(1, freq=step), label="end")


def _midc(iotools: ModuleType, text: str, source: str) -> Sheet:
    named = range(text.partition("\n")[0].count(",") + 1)  # a station's rows may run on past its header
    frame = pd.read_csv(io.StringIO(text), usecols=named)
    raw = "DOY" in frame
    clock = next(name for name in frame if re.fullmatch(_MIDC_ZONES, name))
    text = frame.to_csv(index=frame.columns[0] == "Year")  # pvlib looks for a raw file's time in the fourth column
    frame = iotools.read_midc(io.StringIO(text), raw_data=raw)
    times = [name for name in frame if name in (clock, "Year", "DOY") or name.startswith(("DATE", "Unnamed"))]
    return _sheet(source, frame.drop(columns=times))


def _bsrn(iotools: ModuleType, text: str, source: str) -> Sheet:
    with _as_file(text) as path:
        frame, meta = iotools.read_bsrn(path)
    return _sheet(source, frame, meta if "latitude" in meta else None, label="start", target="ghi")


def _cams(iotools: ModuleType, text: str, source: str) -> Sheet:
    frame, meta = iotools.read_cams(io.StringIO(text), label="left")
    return _sheet(source, frame.drop(columns="Observation period"), meta, label="start", target="ghi")


# How each format's text begins.
_FORMATS = {
    r"Source,Location ID": _nsrdb,
    r".*\n\s*-?[\d.]+\s+-?[\d.]+\s+-?\d+ m version": _surfrad,
    r'Latitude \(decimal degrees\)|\{[^\0]*"meteo_data"': _pvgis,
    r"LOCATION,.*\nDESIGN CONDITIONS": _epw,
    r"\d+,.*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),": _tmy3,
    r"\d{5}\t\d{4}(\t\d{4}\t0)+\s*\n": _srml,
    rf"(DATE \(MM/DD/YYYY\)|([^,\n]*,)?Year,DOY),{_MIDC_ZONES},": _midc,
    r"\*[UC]0001": _bsrn,
    r"# Coding: utf-8\n# File format version[^\0]*CAMS": _cams,
}


def read_pvlib_format(text: str, source: str) -> Sheet | None:
    """Read a weather format that pvlib knows.

    Return None if the text is none of these, or was re-saved past what its reader takes.
    """
    read = next((read for opening, read in _FORMATS.items() if re.match(opening, text[:4000])), None)
    if read is None:
        return None
    from pvlib import iotools

    try:
        return read(iotools, text, source)
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration) as error:
        if read in (_epw, _srml, _bsrn):  # these have no header that the general reader could go by
            name = read.__name__.strip("_").upper()
            lines = shown_rows([line[:100].split(",") for line in text.split("\n", 12)[:12:3]])
            raise SolarjaxError(f"{source} is a damaged {name} file ({str(error)[:100]}).\n{lines}") from error
        return None
