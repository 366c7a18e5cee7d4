"""Words a ranking as tables of text, and writes those as CSV, Markdown and LaTeX."""

import re
from textwrap import wrap

import pandas as pd

from solarjax.evaluation import SEASONS, STRONGEST, TITLES, Ranking
from solarjax.reader import as_text, shown_unit
from solarjax.reporting._tables import horizon_name, number, p_value, positions_to_show

_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # which would be read as an argument of the line break before it
    "]": "{]}",
    "*": "{*}",
}


def baseline_title(ranking: Ranking) -> str:
    return (
        "the strongest simple reference"
        if ranking.baseline == STRONGEST
        else TITLES.get(ranking.baseline, ranking.baseline)
    )


def _numbered(ranking: Ranking) -> list[str]:
    return [f"{row.rank}. {row.configuration}" for row in ranking.table.itertuples()]


def ranking_table(ranking: Ranking) -> pd.DataFrame:
    """Return each configuration's scores. Several sites, a chosen baseline and other tools' files add columns."""
    table = ranking.table

    def shown(column: str, form: str = "") -> list[str]:
        return [number(value, form) for value in table[column]]

    columns = {
        "configuration": _numbered(ranking),
        "runs": table["runs"],
        f"RMSE ({shown_unit(ranking.unit)})": shown("rmse"),
        "spread": shown("spread"),
        "CRPS": shown("crps"),
        "skill over strongest": shown("skill_over_strongest", ".1%"),
    }
    if table["sites"][0] > 1:
        columns["mean rank"] = shown("mean_rank", ".1f")
    if ranking.baseline != STRONGEST:
        columns |= {
            "skill over baseline": shown("skill_over_baseline", ".1%"),
            "p vs baseline": table["p_vs_baseline"].map(p_value),
        }
    columns["p vs best"] = table["p_vs_best"].map(p_value)
    if ranking.outsiders:
        columns |= {
            "rows lacking": shown("rows_declined", ","),
            "pinball": shown("pinball"),
            "80% band covers": shown("coverage", ".1%"),
        }
    return pd.DataFrame(columns | {"validation ratio": shown("validation_ratio", ".4f")})


def cost_table(ranking: Ranking) -> pd.DataFrame:
    table = ranking.table
    forms = {"parameters": ("parameters", ","), "bytes": ("bytes", ","), "us/forecast": ("inference_us", ".1f")}
    costs = {title: [number(value, form) for value in table[column]] for title, (column, form) in forms.items()}
    return pd.DataFrame({"configuration": _numbered(ranking), "start": table["start"], **costs})


def _wide(ranking: Ranking, cells: pd.DataFrame, key: str) -> pd.DataFrame:
    wide = cells.pivot(index="configuration", columns=key, values="cell").loc[ranking.table["configuration"]]
    return wide.set_axis(pd.Index(_numbered(ranking), name="configuration"))


def detail_tables(ranking: Ranking) -> dict[str, pd.DataFrame]:
    """Return by title the scores by site, if there are several; by season, if there are all; and by horizon."""
    over = f"skill over {baseline_title(ranking)}"
    has_sites = ranking.table["sites"][0] > 1
    tables = {}
    if has_sites:
        sites = ranking.sites
        cells = [f"{number(row.rmse)} ({number(row.skill_over_baseline, '.1%')})" for row in sites.itertuples()]
        named = sites.assign(cell=cells, site=sites["site"] + " (" + sites["unit"].map(shown_unit) + ")")
        tables[f"By site: RMSE, and {over}"] = _wide(ranking, named, "site")
        over += ", and mean rank"

    def skills_by(scores: pd.DataFrame, key: str) -> pd.DataFrame:
        cells = scores["skill_over_baseline"].map(lambda skill: number(skill, ".1%"))
        if has_sites:
            cells += scores["mean_rank"].map(" ({:.1f})".format)
        return _wide(ranking, scores.assign(cell=cells), key)

    if ranking.seasons["season"].nunique() == len(SEASONS):
        tables[f"By season: {over}"] = skills_by(ranking.seasons, "season")[list(SEASONS)]
    wide = skills_by(ranking.horizons, "horizon_min")
    tables[f"By horizon: {over}"] = wide.iloc[:, positions_to_show(list(wide.columns))].rename(columns=horizon_name)
    return {title: table.reset_index() for title, table in tables.items()}


def _cells(table: pd.DataFrame) -> list[list[str]]:
    return [[" ".join(str(cell).split()) for cell in row] for row in (table.columns, *table.to_numpy())]


def _in_markdown(text: str) -> str:
    return re.sub(r"([\\|<>\[\]*`_&$~])", r"\\\1", text)


def as_markdown(table: pd.DataFrame) -> str:
    header, *rows = ([_in_markdown(cell) for cell in row] for row in _cells(table))
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---", *["---:"] * (len(header) - 1)], *rows))


def _in_latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def _as_latex(title: str, table: pd.DataFrame) -> str:
    """Return a table that fits a page where it can: a heading takes several lines, and a name may too."""
    names, *cells = _cells(table)
    header = [
        r"\shortstack[r]{" + r"\\".join(map(_in_latex, wrap(name, 9, break_long_words=False))) + "}" for name in names
    ]
    rows = [" & ".join(row) + r" \\" for row in (header, *(map(_in_latex, row) for row in cells))]
    columns = "p{0.2\\linewidth}" if max(len(row[0]) for row in cells) > 26 else "l"
    lines = [
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{_in_latex(title)}}}",
    ]
    lines += [rf"\begin{{tabular}}{{{columns}{'r' * (len(names) - 1)}}}", r"\toprule", rows[0], r"\midrule", *rows[1:]]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def _as_csv(table: pd.DataFrame) -> str:
    texts = {name: table[name].map(as_text) for name in ("configuration", "site", "unit") if name in table}
    return table.assign(**texts).to_csv(index=False, lineterminator="\n")


def ranking_files(ranking: Ranking) -> dict[str, str]:
    """Return the content of a comparison's tables, by file name."""
    tables = {"Ranking": ranking_table(ranking)} | detail_tables(ranking)
    markdown = (f"**{_in_markdown(title)}**\n\n{as_markdown(table)}" for title, table in tables.items())
    narrow = (table.drop(columns=["runs", "validation ratio"], errors="ignore") for table in tables.values())
    latex = map(_as_latex, tables, narrow)
    return {
        "ranking.csv": _as_csv(ranking.table),
        "sites.csv": _as_csv(ranking.sites),
        "horizons.csv": _as_csv(ranking.horizons),
        "seasons.csv": _as_csv(ranking.seasons),
        "ranking.md": "\n".join(["<!-- solarjax compare -->\n", *markdown]),
        "ranking.tex": "\n".join(["% solarjax compare. It needs \\usepackage{booktabs}.", *latex]),
    }
