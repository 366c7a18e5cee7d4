"""The way from one site's files to its table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from solarjax.config import Config, SiteConfig
from solarjax.data import _clocks, _meaning
from solarjax.data._inputs import choose_inputs, read_inputs
from solarjax.data._series import Series, column_of, common_clock, merge_alike, to_series
from solarjax.data._table import LABEL_SHIFT, FileDescription, Table, spell
from solarjax.data._target import read_target
from solarjax.data._vocabulary import known_words
from solarjax.data.parsing import Findings, NoDates, Sheet, as_in_file, frame_sheet, normal, open_sheets

Source: TypeAlias = pd.DataFrame | pd.Series | str | Path | Sequence[str | Path]


def paths_in(source: Source | None) -> list[Path]:
    """Empty for a pandas object."""
    if source is None or isinstance(source, pd.DataFrame | pd.Series):
        return []
    return [Path(source)] if isinstance(source, str | Path) else [Path(path) for path in source]


def read_site(source: Source, config: Config, stored: FileDescription | None = None) -> Table:
    """Read one site. With `stored`, what the files leave open is decided as it was for a model."""
    findings = Findings()
    if isinstance(source, pd.DataFrame | pd.Series):
        name = "site"
        sheets = [frame_sheet(source, "the data")]
    else:
        paths = paths_in(source)
        name = paths[0].resolve().stem
        sheets = open_sheets(paths, config.data.encoding, known_words, findings)
    sheets = merge_alike(sheets)
    restamp = bool(stored and stored.restamp)
    table, fixed_offset_jumps = _assemble(name, sheets, config, stored, restamp, findings)
    if fixed_offset_jumps:
        mended = _assemble(name, sheets, config, stored, True, findings)[0]
        if not any("clock jumps" in warning for warning in mended.findings.warnings):
            mended.findings.notes.append(
                f"The stamps' fixed offset hid daylight saving; read as wall time in {config.data.timezone}."
            )
            return mended
    return table


def _all_series(
    sheets: list[Sheet], config: Config, stored: FileDescription | None, restamp: bool, findings: Findings
) -> list[Series]:
    """A sheet without dates, such as a list of stations, is skipped if there are others."""
    groups = []
    undated = []
    for sheet in sheets:
        try:
            groups.append(to_series(sheet, config.data, stored, restamp, findings))
        except NoDates as reason:
            undated.append(reason)
    if not groups:
        raise undated[0]
    findings.warnings += [f"Skipped: {reason}" for reason in undated]
    return groups


def _label(
    main: Series, kind: str, grid: _clocks.Grid, given: str | None, stored: FileDescription | None, findings: Findings
) -> str:
    whole_days = grid.first % 86400 == grid.step and grid.stamps[-1] % 86400 == 0
    named_end = bool({"end", "ending", "ende", "bis", "fin"} & set(normal(main.stamps.columns[0]).split()))
    reasons = (
        (given, "data.label"),
        (stored and stored.label, "as for the model"),
        (main.sheet.label, "the format says so"),
        ("start" if main.sheet.held else None, "states are averaged over each step"),
        ("end" if kind == "counter" else None, "a counter is read after the energy flowed"),
        ("end" if main.stamps.ends or named_end or whole_days else None, "the stamps show it"),
        ("start", "assumed; data.label=end overrides"),
    )
    label, why = next((str(label), why) for label, why in reasons if label)
    findings.notes.append(f"Step: {spell(grid.step)}, stamped at the {label} ({why}).")
    return label


def _report_time(power: np.ndarray, grid: _clocks.Grid, findings: Findings) -> bool:
    """Count gaps, and say whether the clock jumps."""
    missing = np.isnan(power)
    slot = grid.stamps % 86400 // grid.step
    silent = np.bincount(slot, ~missing)[slot] == 0
    if silent.mean() > 0.15 and len(power) * grid.step > 2 * 86400:
        findings.notes.append("The logger is silent at night; those steps stay empty and are not scored.")
        findings.count("target", "silent at night", int(silent.sum()))
        missing &= ~silent
    findings.count("target", "missing in all", int(missing.sum()))
    if grid.step > 3 * 3600:
        findings.warnings.append(f"One reading every {spell(grid.step)} is too coarse to forecast hours ahead.")
    if jumps := _clocks.find_jumps(power, grid):
        shown = ", ".join(f"{day} ({minutes:+} min)" for day, minutes in jumps[:4])
        if len(jumps) > 4:
            shown += " and later"
        findings.warnings.append(
            f"The clock jumps near {shown}. If that is daylight saving, name the zone, as in "
            "data.timezone=America/Denver."
        )
    return bool(jumps)


def _assemble(
    name: str, sheets: list[Sheet], config: Config, stored: FileDescription | None, restamp: bool, opening: Findings
) -> tuple[Table, bool]:
    """The table, and whether its clock jumps under a fixed offset that data.timezone might mend."""
    findings = Findings(list(opening.notes), list(opening.warnings))
    groups = _all_series(sheets, config, stored, restamp, findings)
    columns = {column: column_of(groups, column) for group in groups for column in group.frame}
    column = _meaning.choose_target(
        columns, config.data.target, stored.target if stored else groups[0].sheet.target, findings
    )
    main = next(group for group in groups if column in group.frame)
    groups, clock = common_clock(groups, main, stored, findings)
    findings.notes.append(f"Time: {' + '.join(repr(as_in_file(c)) for c in main.stamps.columns)} ({main.stamps.how}).")

    target = read_target(groups, column, config, stored, findings)
    grid = target.grid
    same_source = stored and stored.target == as_in_file(column)
    label = _label(main, target.kind, grid, config.data.label, stored if same_source else None, findings)
    starts = grid.stamps - int(grid.step * LABEL_SHIFT[label])
    chosen = choose_inputs(groups, column, config.features, stored)
    needed = [*(stored.columns if stored else config.features.inputs or []), *config.features.known_ahead]
    inputs = read_inputs(groups, chosen, target, label, needed, findings)
    jumps = _report_time(target.power, grid, findings)
    findings.notes[:] = dict.fromkeys(findings.notes)
    findings.warnings[:] = dict.fromkeys(findings.warnings)

    site = config.site
    if site.latitude is None:
        stated = main.sheet.site or SiteConfig()
        altitude = stated.altitude if site.altitude is None else site.altitude
        site = replace(stated, altitude=altitude, capacity=site.capacity)
    description = FileDescription(
        target=as_in_file(column),
        kind=target.kind,
        unit=target.unit,
        step=grid.step,
        label=label,
        level=target.level,
        ceiling=target.ceiling,
        phase=int(starts[0]) % grid.step,
        place=None if site.latitude is None else [site.latitude, site.longitude or 0.0, site.altitude or 0.0],
        columns={name: chosen[name] for name in inputs},
        dayfirst=main.stamps.dayfirst,
        decimal=main.decimal,
        offset=clock.offset,
        restamp=restamp,
    )
    frame = pd.DataFrame({"target": target.power, **inputs}, pd.DatetimeIndex(starts.astype("M8[s]")))
    mendable = jumps and config.data.timezone is not None and main.stamps.offset is not None and not restamp
    return Table(name=name, frame=frame, clock=clock, description=description, site=site, findings=findings), mendable
