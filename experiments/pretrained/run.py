"""make study NAME=pretrained: error against days of history, each site left out of the pretraining."""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.pretrained.train import pretrain, training_sites
from experiments.study import Study
from solarjax import TooLittleData
from solarjax.config import compose
from solarjax.data import Table, load_tables
from solarjax.evaluation import references
from solarjax.runs import TrainedModel, open_model
from solarjax.training import build_problem, fine_tune, fit_one

HISTORIES = (3, 7, 14, 30, 90)
TEST_DAYS = 45


def trial(start: TrainedModel, table: Table, moment: pd.Timestamp, days: int) -> list[dict]:
    """Learn from `days` before `moment`, then forecast the days after it."""
    known = table.frame[moment - pd.Timedelta(days=days) : moment + pd.Timedelta(days=TEST_DAYS)]
    history = [replace(table, frame=known[known.index < moment])]
    models = {"pretrained": start, "adapted": fine_tune(start, history, {}).trained}
    try:
        models["from scratch"] = fit_one(
            build_problem(history, compose(["features.inputs=[]", "task.split=[0.7,0.3,0]"]))
        )
    except TooLittleData:
        print(f"{days} days are too few to train from scratch")
    windows = start.windows([replace(table, frame=known)]).scored()
    windows = windows[windows.origin >= moment.timestamp()]
    forecasts = {name: model.forecast(windows)[..., 0] for name, model in models.items()}
    forecasts["CLIPER"] = references(windows, models["adapted"].climate)["cliper"]
    return [
        {"start": f"{moment:%Y-%m-%d}", "days": days, "model": name, "horizon_min": minutes, "mse": error}
        for name, forecast in forecasts.items()
        for minutes, error in zip(start.pipeline.minutes, np.nanmean((forecast - windows.observed) ** 2, axis=0))
    ]


def main() -> None:
    study = Study("pretrained")
    sites = training_sites()
    others = {"rooftop": load_tables(None, compose()), "ufms": load_tables(None, compose(["data=ufms"]))}
    for name, (table, *_) in {**others, **{name: sites[name] for name in sites if name != "surfrad"}}.items():
        start = (
            open_model("pretrained")
            if name in others
            else pretrain([t for key in sites if key != name for t in sites[key]])
        )
        first, last = table.frame.index[[0, -1]].normalize()
        for moment in pd.date_range(first + pd.Timedelta(days=91), last - pd.Timedelta(days=TEST_DAYS), periods=4)[
            :: 3 if name == "ufms" else 1
        ]:
            study.rows += [
                {"site": name} | row for days in HISTORIES for row in trial(start, table, moment.normalize(), days)
            ]

    rmse = study.results().pivot_table("mse", ["days", "site", "horizon_min"], "model", sort=False) ** 0.5
    reference = rmse.pop("CLIPER").loc[max(HISTORIES)]  # at its best, whatever the models were given
    skill = 100 * (1 - rmse.div(reference.reindex(rmse.index.droplevel("days")).to_numpy(), axis=0))
    study.write_tables(
        {
            "Skill over CLIPER in %, mean of the sites and horizons": skill.groupby("days").mean(),
            "With 14 days, mean of the horizons": skill.loc[14].groupby("site").mean(),
            "Adapted with 14 days, by minutes ahead": skill.loc[14, "adapted"].unstack(),
        }
    )
    with study.figure("history", 5.2) as figure:
        axes = (100 - skill.groupby("days").mean()).plot(
            ax=figure.subplots(), marker="o", logx=True, xlabel="days of history"
        )
        axes.axhline(100, color="black", linewidth=1, linestyle="--", label="CLIPER")
        axes.set_xticks(HISTORIES, map(str, HISTORIES))
        axes.set_ylabel("RMSE (% of CLIPER)")
        axes.minorticks_off()
        axes.legend()


if __name__ == "__main__":
    main()
