"""make study NAME=pretrained: each place left out of the pretraining, and error against days of history."""

from collections.abc import Iterator

import pandas as pd

from experiments.pretrained.history import HISTORIES, by_history
from experiments.pretrained.left_out import LOGGERS, scores
from experiments.pretrained.sites import other_sites, training_sites
from experiments.pretrained.train import STEPS, Pretraining
from experiments.study import Study
from solarjax.reader import Table
from solarjax.runs import open_model


def _left_out(training: list[tuple[str, Table]], others: list[tuple[str, Table]]) -> Iterator[dict]:
    roofs = [(place, table) for place, table in training + others if table.description.kind != "irradiance"]
    for step in STEPS:
        pretraining = Pretraining(training, step)
        for place in dict(roofs):
            seen = place in set(pretraining.places)
            trained = pretraining.model(without=place) if seen else open_model("pretrained", 60 * step)
            for table in (table for where, table in roofs if where == place):
                yield from ({"place": place} | row for row in scores(trained, table))
            print(f"{step} min, without {place}", flush=True)


def _left_out_tables(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    order = [str(logger) for logger in LOGGERS if str(logger) in set(rows["logger"])]
    by_logger = rows.groupby("logger")
    summary = rows.pivot_table("skill", "logger", "horizon_min").rename(columns="{:.0f} min".format)
    summary["least"] = by_logger["skill"].min()
    summary["sites"] = by_logger["site"].nunique()
    summary["covers, least"] = by_logger["covers running"].min()
    summary["covers, most"] = by_logger["covers running"].max()
    by_site = rows.groupby(["place", "site"])
    return {
        "Skill over CLIPER in %, mean of the sites; coverage of the 80% band": summary.loc[order].round(1),
        "Skill over CLIPER in %, mean of the horizons": by_site.apply(
            lambda rows: rows.groupby("logger")["skill"].mean().reindex(order)
        )
        .dropna(axis=1, how="all")
        .round(1),
        "Coverage in daylight in %, mean of the loggers": by_site[list(rows.filter(like="covers"))].mean().round(1),
    }


def _skill_by_history(rows: pd.DataFrame) -> pd.DataFrame:
    rmse = rows.pivot_table("mse", ["days", "site", "horizon_min"], "model", sort=False) ** 0.5
    reference = rmse.pop("CLIPER").loc[max(HISTORIES)]  # at its best, whatever the models were given
    skill = 100 * (1 - rmse.div(reference.reindex(rmse.index.droplevel("days")).to_numpy(), axis=0))
    return skill.groupby("days").mean()


def main() -> None:
    study = Study("pretrained")
    others = other_sites()
    study.rows += _left_out(training_sites(), others)
    for _, table in others:
        study.rows += by_history(open_model("pretrained"), table)

    results = study.results()
    history = _skill_by_history(results[results["days"].notna()])
    tables = _left_out_tables(results[results["logger"].notna()])
    study.write_tables(
        tables | {"Skill over CLIPER in % by days of history, on the rooftop and UFMS": history.round(1)}
    )
    with study.figure("history", 5.2) as figure:
        axes = (100 - history).plot(ax=figure.subplots(), marker="o", logx=True, xlabel="days of history")
        axes.axhline(100, color="black", linewidth=1, linestyle="--", label="CLIPER")
        axes.set_xticks(HISTORIES, map(str, HISTORIES))
        axes.set_ylabel("RMSE (% of CLIPER)")
        axes.minorticks_off()
        axes.legend()


if __name__ == "__main__":
    main()
