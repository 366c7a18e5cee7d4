"""Describe a table as `inspect` shows it: as a summary, a screen of text, and clean.csv."""

import textwrap
from typing import Any

from solarjax.durations import HOUR, spell
from solarjax.notices import distinct
from solarjax.reader._table import Table, as_text, shown_unit, some_of
from solarjax.reader.parsing import Findings

_MOST_NAMED = 8  # in one line; the JSON has them all


def left_out(findings: Findings) -> list[str]:
    """Return what was left out, in one sentence for each reason."""
    lines = []
    for reasons in (findings.unused_sheets, findings.unused_columns):
        for why in dict.fromkeys(reasons.values()):
            names = [repr(name) for name in reasons if reasons[name] == why]
            lines.append(f"Left out {some_of(names, most=_MOST_NAMED)}: {why}.")
    if findings.unused_rows:
        lines.append("Rows left out: " + "; ".join(f"{n:,} {why}" for why, n in findings.unused_rows.items()) + ".")
    return lines


def summary_of(table: Table) -> dict[str, Any]:
    """Return a table's span, target, decisions and quality as plain values for JSON."""
    description = table.description
    target = table.frame["target"]
    start, end = table.clock.iso(table.labels(table.starts[[0, -1]], description.step))
    return {
        "rows": len(target),
        "step_minutes": description.step // 60 if description.step % 60 == 0 else description.step / 60,
        "start": str(start),
        "end": str(end),
        "target": description.target,
        "unit": description.unit,
        "kind": description.kind,
        "label": description.label,
        "peak": float(target.max()),
        "energy": float(target.sum()) * description.step / HOUR,
        "missing": int(target.isna().sum()),
        "inputs": description.columns,
        "latitude": table.site.latitude,
        "longitude": table.site.longitude,
        "decisions": table.findings.notes,
        "left_out": {
            "sheets": table.findings.unused_sheets,
            "columns": table.findings.unused_columns,
            "rows": table.findings.unused_rows,
        },
        "quality": table.findings.counts,
        "warnings": [notice.worded() for notice in distinct(table.findings.notices)],
    }


def screen_of(table: Table) -> str:
    """Return a table's summary as text for a terminal."""
    facts = summary_of(table)
    unit = shown_unit(table.description.unit)
    lines = [
        f"{table.name}: {facts['rows']:,} rows of {spell(table.description.step)}, {facts['start']} to {facts['end']}",
        f"Peak {facts['peak']:,.6g} {unit}; {facts['energy']:,.1f} {unit} x h in all",
        *table.findings.notes,
        *left_out(table.findings),
    ]
    if table.site.latitude is not None:
        lines.append(f"Site: latitude {table.site.latitude:g}, longitude {table.site.longitude:g}.")
    lines += [
        f"Quality of {name}: " + "; ".join(f"{n:,} {fault}" for fault, n in faults.items()) + "."
        for name, faults in table.findings.counts.items()
    ]
    lines += [f"Warning: {notice.worded()}" for notice in distinct(table.findings.notices)]
    return "\n".join(textwrap.fill(line, 110, subsequent_indent="    ") for line in lines)


def clean_csv(table: Table) -> str:
    """Return a table as CSV, with ISO 8601 times that are labelled as in the user's file."""
    frame = table.frame.rename(columns=as_text)
    times = table.clock.iso(table.labels(table.starts, table.description.step))
    return frame.set_axis(times).to_csv(index_label="time", float_format="%.10g", lineterminator="\n")
