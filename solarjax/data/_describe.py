"""A table as `inspect` shows it: a summary, a screen of text, and clean.csv."""

import textwrap
from typing import Any

from solarjax.data._table import Table, as_text, spell


def summary(table: Table) -> dict[str, Any]:
    reading, target = table.reading, table.frame["target"]
    start, end = table.clock.iso(table.labels(table.frame.index[[0, -1]], reading.step))
    return {
        "rows": len(target),
        "step_minutes": reading.step // 60 if reading.step % 60 == 0 else reading.step / 60,
        "start": str(start),
        "end": str(end),
        "target": reading.target,
        "unit": reading.unit,
        "kind": reading.kind,
        "label": reading.label,
        "peak": float(target.max()),
        "energy": float(target.sum()) * reading.step / 3600,
        "missing": int(target.isna().sum()),
        "inputs": reading.columns,
        "latitude": table.site.latitude,
        "longitude": table.site.longitude,
        "decisions": table.log.notes,
        "quality": table.log.counts,
        "warnings": table.log.warnings,
    }


def screen(table: Table) -> str:
    facts, unit = summary(table), table.reading.unit.replace("unknown", "units")
    lines = [
        f"{table.name}: {facts['rows']:,} rows of {spell(table.reading.step)}, {facts['start']} to {facts['end']}",
        f"Peak {facts['peak']:,.6g} {unit}; {facts['energy']:,.1f} {unit} x h in all",
        *table.log.notes,
    ]
    if table.site.latitude is not None:
        lines.append(f"Site: latitude {table.site.latitude:g}, longitude {table.site.longitude:g}.")
    lines += [
        f"Quality of {name}: " + "; ".join(f"{n:,} {fault}" for fault, n in faults.items()) + "."
        for name, faults in table.log.counts.items()
    ]
    lines += [f"Warning: {warning}" for warning in table.log.warnings]
    return "\n".join(textwrap.fill(line, 110, subsequent_indent="    ") for line in lines)


def clean_csv(table: Table) -> str:
    frame = table.frame.rename(columns=as_text)
    times = table.clock.iso(table.labels(frame.index, table.reading.step))
    return frame.set_axis(times).to_csv(index_label="time", float_format="%.10g")
