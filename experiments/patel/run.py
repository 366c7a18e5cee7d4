"""Patel and Swathika: a panel's yield from weather, with tuned classical models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.study import DEFAULT, Study

SEASONS = {"winter": [12, 1, 2], "summer": [3, 4, 5, 6], "rainy": [7, 8, 9, 10, 11]}  # the paper's, for Chennai
FORECAST = ["task.kind=forecast", "task.horizons=[1h]", "task.lookback=2"]


def params(**values: Any) -> list[str]:
    return [f"++model.params.{k}={f'{v:.3g}' if isinstance(v, float) and v != 1 else v}" for k, v in values.items()]


def svm(trial: Any) -> list[str]:
    degree = trial.suggest_int("degree", 0, 3)  # 0 stands for the Gaussian kernel
    cost = trial.suggest_float("C", 1e-3, 10, log=True)
    tube = trial.suggest_float("epsilon", 1e-3, 0.1, log=True)
    return ["model=svr", *params(kernel="poly" if degree else "rbf", degree=degree, C=cost, epsilon=tube)]


def trees(trial: Any) -> list[str]:
    leaf = trial.suggest_int("leaf", 1, 388, log=True)
    count = trial.suggest_int("learners", 10, 150, log=True)
    if trial.suggest_categorical("method", ["boost", "bag"]) == "bag":
        return ["model=bagged_trees", *params(min_samples_leaf=leaf, n_estimators=count)]
    rate = trial.suggest_float("rate", 0.01, 0.99, log=True)
    return ["model=boosted_trees", *params(min_samples_leaf=leaf, max_iter=count, learning_rate=rate)]


def gpr(trial: Any) -> list[str]:
    smoothness = trial.suggest_categorical("nu", [0.5, 1.5, 2.5])
    return ["model=gpr", *params(nu=smoothness, length_scale=trial.suggest_float("scale", 0.1, 10, log=True))]


def network(trial: Any) -> list[str]:
    units = [trial.suggest_int(f"units{i}", 4, 300, log=True) for i in range(trial.suggest_int("layers", 1, 3))]
    activation = trial.suggest_categorical("activation", ["relu", "tanh"])
    decay = trial.suggest_float("decay", 1e-6, 0.1, log=True)
    return [
        "model=mlp",
        f"model.units={units}",
        f"model.activation={activation}",
        f"train.weight_decay={decay:.2g}",
        "train.epochs=20",
    ]


def data_figures(study: Study) -> None:
    frame = study.tables(study.config([]))[0].frame.query("target > 0").rename(columns={"target": "yield (W)"})
    with study.figure("monthly_yield") as figure:
        months = frame["yield (W)"].groupby(frame.index.month)
        axes = figure.subplots()
        axes.boxplot([values for _, values in months], tick_labels=list(months.groups))
        axes.set(xlabel="month", ylabel="computed yield in daylight (W)")
    with study.figure("pairs", 6, 6) as figure:
        sample = frame[["yield (W)", "poa_global", "ghi", "temp_air"]].sample(min(len(frame), 800), random_state=0)
        for (row, column), axes in np.ndenumerate(figure.subplots(4, 4)):
            x = sample.iloc[:, column]
            y = sample.iloc[:, row]
            if row == column:
                axes.hist(x, 20)
            else:
                axes.scatter(x, y, s=1)
            axes.set(
                xlabel=x.name if row == 3 else "",
                ylabel=y.name if column == 0 else "",
                yticks=[] if column or not row else axes.get_yticks()[1:-1],
            )


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("patel", argv, timed=True)
    periods = {"year": None, **SEASONS, **{str(month): [month] for month in range(1, 13)}}
    for model, space in study.some({"trees": trees, "SVM": svm, "GPR": gpr, "network": network}.items()):
        best = study.search(lambda trial, space=space: [*space(trial), "task.folds=5"], 6)[:-1]
        for period, months in study.some(periods.items()):
            settings = " ".join(best).replace("++model.params.", "") if months is None else ""
            study.run(
                model, [*best, f"task.months={months or 'null'}"], task="estimate", period=period, settings=settings
            )
        study.run(model, [*best, *FORECAST], task="forecast", period="year")
    study.run(DEFAULT, FORECAST, task="forecast", period="year")

    results = study.results().astype({"period": str})
    estimates = results.query("task == 'estimate'")
    columns = ["mae", "rmse", "nrmse", "r2", "seconds"]
    study.write_tables(
        {
            "Tables 5 to 7: same-hour estimate (not a forecast), in W": estimates.query("period == 'year'").set_index(
                "model"
            )[[*columns, "settings"]],
            "Forecast, one hour ahead, in W": results.query("task == 'forecast'").set_index("model")[columns],
            "Tables 8 and 11: the estimate's R2 by season and month": estimates.pivot_table(
                "r2", "period", "model", sort=False
            ),
            "Tables 9 and 12: seconds to train": estimates.pivot_table("seconds", "period", "model", sort=False),
        }
    )
    with study.figure("radar", 8, 4) as figure:
        monthly = estimates[estimates["period"].str.isdigit()]
        for axes, metric in zip(figure.subplots(1, 2, subplot_kw={"polar": True}), ("rmse", "mae")):
            for model, rows in monthly.groupby("model", sort=False):
                closed = pd.concat([rows, rows[:1]])
                axes.plot(closed["period"].astype(int) * np.pi / 6, closed[metric], label=model)
            axes.set_xticks(
                np.arange(12) * np.pi / 6, ["Dec", *pd.date_range("2000-01", periods=11, freq="MS").strftime("%b")]
            )
            axes.set(title=f"{metric.upper()} of the estimate (W)", theta_offset=np.pi / 2, theta_direction=-1)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    data_figures(study)


if __name__ == "__main__":
    main()
