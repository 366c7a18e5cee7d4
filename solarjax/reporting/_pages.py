"""Self-contained HTML reports. The template escapes every value."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from solarjax.data import Table, left_out, spell
from solarjax.evaluation import SIMPLE, TITLES, Ranking, Scored
from solarjax.features import Pipeline
from solarjax.reporting._canvas import rendered
from solarjax.reporting._comparison_figures import comparison_figures
from solarjax.reporting._record import record_facts, run_facts
from solarjax.reporting._tables import (
    by_horizon,
    by_strength,
    number,
    p_value,
    ranking_table,
    score_table,
    shown_horizons,
    verdict,
)

RANKING_NOTE = (
    "RMSE is the mean over horizons on the rows that all runs share, and spread is its standard deviation over seeds. "
    "Skill is over the strongest simple reference of any run at each horizon, usually CLIPER. p is the greater of "
    "Diebold and Mariano's over time and Welch's over seeds. To choose a model, use the validation ratio (RMSE over "
    "that of clear-sky persistence, on the same rows for all): choosing on the test span flatters the winner."
)


@dataclass(frozen=True)
class Section:
    title: str
    table: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)


def html_page(
    title: str, subtitle: str, headlines: list[str], sections: list[Section], figures: dict[str, Figure]
) -> str:
    """The first section stands above the figures, and the rest below."""
    template = jinja2.Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"), autoescape=True)
    images = {name: base64.b64encode(rendered(figure, "svg")).decode() for name, figure in figures.items()}
    return template.render(title=title, subtitle=subtitle, verdict=headlines, sections=sections, figures=images)


def _certainty(metrics: dict[str, Any]) -> Section:
    horizons = shown_horizons(metrics)
    rows = {}
    for name in by_strength(metrics):
        tests = [h["significance"][name] for h in horizons]
        rows[f"skill over {TITLES[name]}"] = [" to ".join(number(v, ".1%") for v in t["skill_interval"]) for t in tests]
        rows[f"p against {TITLES[name]}"] = [p_value(t["diebold_mariano_p"]) for t in tests]
    note = (
        "95% intervals come from resampling whole days, and p from the Diebold-Mariano test: errors of one day "
        "are not independent."
    )
    return Section("How sure", by_horizon(metrics, "", rows), [note])


def _details(metrics: dict[str, Any]) -> list[Section]:
    horizons = shown_horizons(metrics)
    unit = metrics["unit"]
    keys = {
        "rmse": "RMSE",
        "mae": "MAE",
        "bias": "bias",
        "error_std": "error deviation",
        "r": "r",
        "r2": "R2",
        "nrmse": "RMSE / capacity",
        "pinball": "pinball loss",
    }
    rows = {
        f"{title}, {span}": [number(h[key]["model"][name]) for h in horizons]
        for key, span in (("all", "all hours"), ("daylight", "daylight"))
        for name, title in keys.items()
    }
    parts = {}
    leader = next(name for name in by_strength(metrics) if name in SIMPLE)
    for group in ("sky", "season", "month", "site"):
        values = list(horizons[0][f"rmse_by_{group}"])
        for value in values if len(values) > 1 else ():
            cells = [h[f"rmse_by_{group}"].get(value, {}) for h in horizons]
            parts[f"{group} {value}"] = [f"{number(c.get('model'))} ({number(c.get(leader))})" for c in cells]
    sections = [
        Section("All scores", by_horizon(metrics, unit, rows)),
        Section(
            "Where the error lies", by_horizon(metrics, f"RMSE ({unit})", parts), [f"In brackets: {TITLES[leader]}."]
        ),
    ]
    if folds := metrics.get("cross_validation"):
        table = by_horizon(
            metrics, f"RMSE ({unit})", {f"fold {i}": list(map(number, fold["rmse"])) for i, fold in enumerate(folds)}
        )
        sections.append(Section("Cross-validation", table))
    return sections


def _inputs(pipeline: Pipeline) -> Section:
    rows = [(feature.name, "each step", feature.meaning) for feature in pipeline.sequence_features]
    rows += [
        (f.name, "origin", f.meaning)
        for f in pipeline.context_features
        if "@" not in f.name and f not in pipeline.sequence_features
    ]
    rows += [(f"{feature.name}@LEAD", "each target time", feature.meaning) for feature in pipeline.target_features]
    note = f"The model looks back {pipeline.lookback} steps of {spell(pipeline.step)}."
    return Section("What the model sees", pd.DataFrame(rows, columns=["feature", "where", "meaning"]), [note])


def _quality(tables: Sequence[Table]) -> Section:
    faults = [
        (table.name[:30], column, fault, f"{count:,}")
        for table in tables
        for column, found in table.findings.counts.items()
        for fault, count in found.items()
    ]
    counts = pd.DataFrame(faults, columns=["site", "column", "finding", "readings"])
    if len(tables) == 1:
        del counts["site"]
    notes = []
    for table in tables:
        notes += [*(f"Warning: {warning}" for warning in table.findings.warnings), *table.findings.notes]
        notes += left_out(table.findings)
    return Section("Data quality", counts if faults else None, list(dict.fromkeys(notes)))


def _happened(metrics: dict[str, Any]) -> Section:
    return Section("What happened", notes=[f"{title}: {text}." for title, text in run_facts(metrics).items()])


def _warnings(cautions: list[str]) -> list[str]:
    return [f"Warning: {caution}" for caution in cautions]


def run_page(scored: Scored, figures: dict[str, Figure]) -> str:
    metrics = scored.metrics
    span = metrics["span"]
    sections = [
        Section("Scores", score_table(metrics), ["Every method is scored on the same rows. Lower RMSE is better."]),
        _certainty(metrics),
        *_details(metrics),
        _happened(metrics),
        _quality(scored.tables),
        _inputs(scored.trained.pipeline),
    ]
    title = f"{scored.trained.title} on {', '.join(metrics['sites'])}"
    subtitle = f"Scored on the {span['name']} span, {span['start'][:10]} to {span['end'][:10]}."
    return html_page(title, subtitle, verdict(metrics) + _warnings(metrics["cautions"]), sections, figures)


def ranking_verdict(ranking: Ranking) -> list[str]:
    table = ranking.table
    lowest = f"{number(table['rmse'][0])} {ranking.unit}"
    ties = table["configuration"][table["p_vs_best"] >= 0.05]
    lines = [f"Lowest {ranking.span} error: {table['configuration'][0]}, with RMSE {lowest}."]
    if len(table) > 1:
        lines.append(
            f"Not clearly worse: {'; '.join(ties)}."
            if len(ties)
            else "Every other configuration is worse, with p under 0.05."
        )
        if table["validation_ratio"].notna().all():
            lines.append(f"Best on the validation span: {table['configuration'][table['validation_ratio'].idxmin()]}.")
    return lines


def _configurations(ranking: Ranking) -> Iterator[Section]:
    """What happened in each one's runs."""
    for row in ranking.table.itertuples():
        own = np.flatnonzero(ranking.runs["configuration"] == row.configuration)
        facts = pd.DataFrame(record_facts(ranking.entries[i].record) for i in own)
        notes = [f"{title}: {'; '.join(facts[title].unique())}." for title in facts]
        yield Section(f"{row.rank}. {row.configuration}", notes=notes)


def comparison_page(ranking: Ranking) -> str:
    subtitle = f"{len(ranking.runs)} runs, scored on {ranking.rows:,} common rows."
    return html_page(
        "Comparison",
        subtitle,
        ranking_verdict(ranking) + _warnings(ranking.cautions),
        [Section("Ranking", ranking_table(ranking), [RANKING_NOTE]), *_configurations(ranking)],
        comparison_figures(ranking),
    )
