"""Checks a device's benchmark output against the host, and reports it."""

from pathlib import Path
from typing import Any

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.edge import check_device_log, device_lines, open_export
from solarjax.reporting import Section, html_page, number
from solarjax.runs import open_model
from solarjax.storage import commit_files, locked, to_json


def bench_table(result: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for row in result["results"]:
        path = f" ({row['path']})" if row.get("path", "scalar") != "scalar" else ""
        figures = (number(row.get(key), ",.0f") for key in ("ticks", "rate_hz", "flash_bytes", "arena_bytes"))
        rows.append((f"{row['case']} on {row['engine']}{path}", *figures, "equal" if row["matches_host"] else "DIFFER"))
    return pd.DataFrame(rows, columns=["model", result["tick"], "forecasts/s", "flash bytes", "arena bytes", "outputs"])


def bench_verdict(result: dict[str, Any]) -> list[str]:
    return result["failures"] or ["Every output equals the host's."]


def bench(run: Path, exported: Path, source: str, out: Path, *, baud: int, timeout: float) -> dict[str, Any]:
    """Check a board's benchmark, from a serial port or a saved log, and return the content of bench.json."""
    if (trained := open_model(run)).pipeline.task.spans_days:
        raise SolarjaxError("The benchmark firmware takes no day-ahead model. Check it with solarjax verify.")
    result = check_device_log(device_lines(source, baud, timeout), open_export(trained, exported))
    subtitle = f"Time is in {result['tick']} for one forecast."
    sections = [Section("Results", bench_table(result))]
    report = html_page(f"Benchmark on {result['board']}", subtitle, bench_verdict(result), sections, {})
    with locked(out):
        commit_files(out, {"bench.json": to_json(result), "bench.html": report})
    return result
