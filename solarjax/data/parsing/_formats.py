"""Published formats that carry coordinates, or whose columns have no header."""

import io
import re
import tempfile
from pathlib import Path

import pandas as pd

from solarjax.config import SiteConfig
from solarjax.data.parsing._sheet import Sheet

# PVOutput's getstatus history: fields split by commas, records by semicolons, no header.
_PVOUTPUT = re.compile(r"\d{8},\d\d:\d\d(,[^,;\n]*){9,}\s*(;|\n|$)")
_PVOUTPUT_FIELDS = [
    "Date",
    "Time",
    "Energy Generation (Wh)",
    "Energy Efficiency",
    "Instantaneous Power (W)",
    "Average Power (W)",
    "Normalised Output",
    "Energy Consumption (Wh)",
    "Power Consumption (W)",
    "Temperature",
    "Voltage",
]


def _nsrdb(text: str, source: str) -> Sheet:
    from pvlib import iotools

    frame, meta = iotools.read_nsrdb_psm4(io.StringIO(text))
    frame = frame.drop(columns=["Year", "Month", "Day", "Hour", "Minute"]).reset_index(names="time")
    site = SiteConfig(meta["latitude"], meta["longitude"], meta["altitude"])
    return Sheet(source, frame, label="middle", site=site)  # values are instants


def _surfrad(text: str, source: str) -> Sheet:
    from pvlib import iotools

    with tempfile.TemporaryDirectory() as folder:  # pvlib takes only a path here
        path = Path(folder) / "day.dat"
        path.write_text(text, encoding="utf-8")
        frame, meta = iotools.read_surfrad(path)
    measured = [name for name in frame if f"{name}_flag" in frame]
    kept = {name: frame[name].where(frame[f"{name}_flag"] == 0) for name in measured}
    frame = pd.DataFrame(kept).assign(solar_zenith=frame["solar_zenith"]).reset_index(names="time")
    # Every station is in the United States, and the files leave the sign off.
    site = SiteConfig(meta["latitude"], -abs(meta["longitude"]), meta["elevation"])
    return Sheet(source, frame, label="end", target="ghi", site=site)


def _pvgis(text: str, source: str, kind: str) -> Sheet:
    from pvlib import iotools

    frame, meta = iotools.read_pvgis_hourly(io.StringIO(text), pvgis_format=kind)
    place = meta["inputs"].get("location", meta["inputs"])
    if "poa_direct" in frame:
        frame["poa_global"] = frame.filter(like="poa_").sum(axis=1)
    frame = frame.rename(columns={"P": "PV power (W)"}).reset_index(names="time")
    return Sheet(
        source, frame, label="middle", site=SiteConfig(place["latitude"], place["longitude"], place["elevation"])
    )


def _pvoutput(text: str, source: str) -> Sheet:
    rows = [record.strip().split(",")[:11] for record in re.split(r"[;\n]", text) if record.strip()]
    frame = pd.DataFrame(rows, columns=_PVOUTPUT_FIELDS, dtype="str")
    reported = frame["Instantaneous Power (W)"].str.contains(r"\d").mean() > 0.5
    return Sheet(source, frame, label="end", target="Instantaneous Power (W)" if reported else "Average Power (W)")


def read_known_format(text: str, source: str) -> Sheet | None:
    """None if the format is none of these, or was re-saved past what its reader takes."""
    head = text[:2000]
    try:
        if head.startswith("Source,Location ID"):
            return _nsrdb(text, source)
        if re.match(r".*\n\s*-?[\d.]+\s+-?[\d.]+\s+-?\d+ m version", head):
            return _surfrad(text, source)
        if head.startswith("Latitude (decimal degrees)"):
            return _pvgis(text, source, "csv")
        if head.startswith("{") and '"meteo_data"' in head:
            return _pvgis(text, source, "json")
        if _PVOUTPUT.match(head) and (";" in head or head.split("\n")[0].count(",") == 10):
            return _pvoutput(text, source)
    except (ValueError, KeyError, IndexError, TypeError):
        pass
    return None
