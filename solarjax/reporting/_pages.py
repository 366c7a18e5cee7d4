"""Writes self-contained HTML reports. The template escapes every value."""

import base64
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from solarjax.durations import spell
from solarjax.evaluation import SIGNIFICANT, SIMPLE, TITLES, Ranking, RunScores, Scored, Scores
from solarjax.features import Pipeline
from solarjax.notices import Notice
from solarjax.reader import Table, left_out, shown_unit, some_of
from solarjax.reporting._canvas import rendered
from solarjax.reporting._ranking_tables import cost_table, detail_tables, ranking_table
from solarjax.reporting._record import record_facts, run_facts
from solarjax.reporting._tables import (
    by_horizon,
    by_strength,
    distribution_table,
    number,
    p_value,
    score_table,
    shown_horizons,
    verdict,
)

RANKING_NOTE = (
    "Scores are means over the sites and horizons, on the rows that all runs share, and spread is RMSE's standard "
    "deviation over seeds. The strongest simple reference is usually CLIPER. p is the greater of Diebold and Mariano's "
    "over time and Welch's over seeds, corrected for the number of comparisons (Holm). To choose a model, use the "
    "validation ratio (RMSE over that of clear-sky persistence, on the same rows for all): choosing on the test span "
    "flatters the winner."
)
_DISTRIBUTION_NOTE = (
    "Lower is better. CRPS scores the whole distribution; CH-PeEn is that of earlier days at the same hour. The ramp "
    "score is the mean error of the slope in daylight, for each hour."
)
_SCORE_TITLES = {
    "rmse": "RMSE",
    "mae": "MAE",
    "bias": "bias",
    "error_std": "error deviation",
    "r": "r",
    "r2": "R2",
    "nrmse": "RMSE / capacity",
    "pinball": "pinball loss",
}
_CERTAINTY_NOTE = (
    "95% intervals come from resampling whole days, and p from the Diebold-Mariano test: errors of one day are not "
    "independent."
)
_OF_A_FILE = "Another tool's forecasts, from a file. What it was trained on, and what it saw, cannot be told from that."


class Section(NamedTuple):
    title: str
    table: pd.DataFrame | None = None
    notes: Sequence[str] = ()


def html_page(
    title: str, subtitle: str, headlines: list[str], sections: list[Section], figures: dict[str, Figure]
) -> str:
    """Return a report's page. The first section stands above the figures, and the rest below."""
    template = jinja2.Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"), autoescape=True)
    images = {name: base64.b64encode(rendered(figure, "svg")).decode() for name, figure in figures.items()}
    return template.render(title=title, subtitle=subtitle, verdict=headlines, sections=sections, figures=images)


def _certainty(scores: Scores) -> Section:
    horizons = shown_horizons(scores)
    rows = {}
    for name in by_strength(scores):
        tests = [h.significance[name] for h in horizons]
        rows[f"skill over {TITLES[name]}"] = [" to ".join(number(v, ".1%") for v in t.skill_interval) for t in tests]
        rows[f"p against {TITLES[name]}"] = [p_value(t.diebold_mariano_p) for t in tests]
    return Section("How sure", by_horizon(scores, "", rows), [_CERTAINTY_NOTE])


def _details(scores: Scores) -> Iterator[Section]:
    horizons = shown_horizons(scores)
    unit = shown_unit(scores.unit)
    rows = {}
    for hours, subsets in {"all hours": [h.all for h in horizons], "daylight": [h.daylight for h in horizons]}.items():
        for name, title in _SCORE_TITLES.items():
            rows[f"{title}, {hours}"] = [number(getattr(subset.model, name)) for subset in subsets]
    yield Section("All scores", by_horizon(scores, unit, rows))
    parts = {}
    leader = next(name for name in by_strength(scores) if name in SIMPLE)
    for group in ("sky", "season", "month", "site"):
        breakdowns = [getattr(horizon, f"rmse_by_{group}") for horizon in horizons]
        for value in breakdowns[0] if len(breakdowns[0]) > 1 else ():
            cells = [breakdown.get(value, {}) for breakdown in breakdowns]
            own_unit = f" ({shown_unit(scores.units[value])})" if group == "site" else ""
            parts[f"{group} {value}{own_unit}"] = [f"{number(c.get('model'))} ({number(c.get(leader))})" for c in cells]
    rmse = f"RMSE ({unit})"
    yield Section("Where the error lies", by_horizon(scores, rmse, parts), [f"In brackets: {TITLES[leader]}."])
    if isinstance(scores, RunScores) and scores.cross_validation:
        folds = {f"fold {i}": list(map(number, fold.rmse)) for i, fold in enumerate(scores.cross_validation)}
        yield Section("Cross-validation", by_horizon(scores, rmse, folds))


def _inputs(pipeline: Pipeline) -> Section:
    rows = [(feature.name, "each step", feature.meaning) for feature in pipeline.sequence_features]
    rows += [(f.name, "origin", f.meaning) for f in pipeline.origin_features if f not in pipeline.sequence_features]
    rows += [(f"{feature.name}@LEAD", "each target time", feature.meaning) for feature in pipeline.target_features]
    note = f"The model looks back {pipeline.lookback} steps of {spell(pipeline.step)}."
    if pipeline.dropped:
        note += f" Left out by features.drop: {', '.join(pipeline.dropped)}."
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
        notes += [*_warnings(table.findings.notices), *table.findings.notes, *left_out(table.findings)]
    return Section("Data quality", counts if faults else None, list(dict.fromkeys(notes)))


def _warnings(notices: list[Notice]) -> list[str]:
    return [f"Warning: {notice.worded()}" for notice in notices]


def run_page(scored: Scored, figures: dict[str, Figure]) -> str:
    scores = scored.scores
    span = scores.span
    sections = [
        Section("Scores", score_table(scores), ["Every method is scored on the same rows. Lower RMSE is better."]),
        _certainty(scores),
        Section("Distribution and ramps", distribution_table(scores), [_DISTRIBUTION_NOTE]),
        *_details(scores),
        Section("What happened", notes=[f"{title}: {text}." for title, text in run_facts(scores).items()]),
        _quality(scored.tables),
        _inputs(scored.trained.pipeline),
    ]
    title = f"{scored.trained.title} on {', '.join(scores.sites)}"
    subtitle = f"Scored on the {span.name} span, {span.start[:10]} to {span.end[:10]}."
    if isinstance(scores, RunScores) and scores.refits:
        subtitle += f" It was trained anew on {some_of(scores.refits, most=12)}. The record is of the last time."
    return html_page(title, subtitle, verdict(scores) + _warnings(scores.cautions), sections, figures)


def ranking_verdict(ranking: Ranking) -> list[str]:
    table = ranking.table
    lowest = f"{number(table['rmse'][0])} {shown_unit(ranking.unit)}"
    ties = table["configuration"][table["p_vs_best"] >= SIGNIFICANT]
    span = "validation" if all(entry.scores.span.name == "validation" for entry in ranking.entries) else "test"
    lines = [f"Lowest {span} error: {table['configuration'][0]}, with RMSE {lowest}."]
    if (sites := table["sites"][0]) > 1:
        skill = number(table["skill_over_strongest"][0], ".1%")
        lines = [f"Highest mean skill on {sites} sites: {table['configuration'][0]}, with {skill}."]
    if len(table) > 1:
        but = ", but with one seed that may be chance" if ranking.rests_on_one_seed else ""
        all_worse = f"Every other configuration is worse, with p under {SIGNIFICANT}{but}."
        lines.append(f"Not clearly worse: {'; '.join(ties)}." if len(ties) else all_worse)
        runs = table[table["start"] != "outside"]
        if len(runs) > 1 and runs["validation_ratio"].notna().all():
            best = runs["configuration"][runs["validation_ratio"].idxmin()]
            lines.append(f"Best {'run ' if ranking.outsiders else ''}on the validation span: {best}.")
    return lines


def _configurations(ranking: Ranking) -> Iterator[Section]:
    """Yield what happened in each configuration's runs."""
    for row in ranking.table.itertuples():
        entries = (e for e, name in zip(ranking.entries, ranking.runs["configuration"]) if name == row.configuration)
        facts = pd.DataFrame(record_facts(entry.scores.record) for entry in entries)
        notes = [f"{title}: {'; '.join(facts[title].unique())}." for title in facts] or [_OF_A_FILE]
        yield Section(f"{row.rank}. {row.configuration}", notes=notes)


def comparison_page(ranking: Ranking, figures: dict[str, Figure]) -> str:
    files = f" and {len(ranking.outsiders)} file(s)" if ranking.outsiders else ""
    subtitle = f"{len(ranking.entries)} run(s){files}, scored on {ranking.rows:,} common rows."
    headlines = ranking_verdict(ranking) + _warnings(ranking.notices)
    sections = [
        Section("Ranking", ranking_table(ranking), [RANKING_NOTE]),
        *(Section(title, table) for title, table in detail_tables(ranking).items()),
        Section("Cost", cost_table(ranking)),
        *_configurations(ranking),
    ]
    return html_page("Comparison", subtitle, headlines, sections, figures)
