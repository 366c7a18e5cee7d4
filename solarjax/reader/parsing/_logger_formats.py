"""Read the formats of loggers and meters whose columns have no header."""

import csv
import re
from collections import defaultdict

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.reader.parsing._names import with_unit
from solarjax.reader.parsing._sheet import Findings, Sheet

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
_SOLAR_LOG = re.compile(r'^\s*m\[mi\+\+\]\s*=\s*"([^"]*)"', re.MULTILINE)
_NEM12 = re.compile(r"(100,NEM12,.*\n+)?200,.*\n+300,\d{8},")
# What the letter of an NEM12 channel stands for. The standard takes the network's view, so B is what the site sends.
_NEM12_FLOWS = {"B": "export", "E": "import", "K": "reactive", "Q": "reactive"}


def _pvoutput(text: str, source: str) -> Sheet:
    rows = [record.strip().split(",")[:11] for record in re.split(r"[;\n]", text) if record.strip()]
    frame = pd.DataFrame(rows, columns=_PVOUTPUT_FIELDS, dtype="str")
    reported = frame["Instantaneous Power (W)"].str.contains(r"\d").mean() > 0.5
    return Sheet(source, frame, label="end", target="Instantaneous Power (W)" if reported else "Average Power (W)")


def _solar_log(text: str, source: str, findings: Findings) -> Sheet:
    """Read Solar-Log's records, `time|inverter|inverter`.

    An inverter's fields are its AC power, then a varying number of others.
    """
    rows = []
    for record in _SOLAR_LOG.findall(text):
        stamp, *inverters = record.split("|")
        powers = {f"Inverter {i} Pac (W)": inverter.partition(";")[0] for i, inverter in enumerate(inverters, 1)}
        rows.append({"time": re.sub(r"^(\d\d)\.(\d\d)\.(\d\d) ", r"20\3-\2-\1 ", stamp), **powers})
    findings.unused_columns["each inverter's other fields"] = "DC power, yield, voltage and temperature"
    return Sheet(source, pd.DataFrame(rows, dtype="str"))


def _nem12(text: str, source: str, findings: Findings) -> Sheet:
    """Read AEMO's meter data. A 200 record opens a channel, and each 300 record is a day of it."""
    channels: dict[tuple[str, str], list[pd.Series]] = defaultdict(list)
    for record in csv.reader(text.splitlines()):
        if record[:1] == ["200"]:
            _, meter, _, _, suffix, _, _, unit, length, *_ = record
            minutes = int(length)
            channel = (meter, with_unit(f"{suffix} {_NEM12_FLOWS.get(suffix[:1], '')}".strip(), unit))
        elif record[:1] == ["300"]:
            times = pd.date_range(record[1], periods=1440 // minutes, freq=f"{minutes}min")
            day = pd.Series(pd.to_numeric(record[2 : 2 + len(times)], errors="coerce"), times)
            channels[channel].append(day * (np.nan if record[2 + len(times) : 3 + len(times)] == ["N"] else 1))
        elif record:
            findings.skip_rows(1, "of titles, units or metadata")
    days = {channel: pd.concat(parts).groupby(level=0).last() for channel, parts in channels.items()}
    frame = pd.DataFrame(days).rename_axis(index="time", columns=["NMI", None]).stack("NMI").dropna(how="all")
    several = len({meter for meter, _ in days}) > 1
    return Sheet(source, frame.reset_index("NMI", drop=not several).reset_index(), label="start")


def read_logger_format(text: str, source: str, findings: Findings) -> Sheet | None:
    """Read PVOutput's, Solar-Log's or the NEM12 format. Return None if the text is none of these."""
    head = text[:2000]
    if _PVOUTPUT.match(head) and (";" in head or head.split("\n")[0].count(",") == 10):
        return _pvoutput(text, source)
    if _SOLAR_LOG.search(head):
        return _solar_log(text, source, findings)
    if not _NEM12.match(head):
        return None
    try:
        return _nem12(text, source, findings)
    except (ValueError, IndexError, ZeroDivisionError) as error:
        raise SolarjaxError(f"{source} is a damaged NEM12 file ({error}).") from error
