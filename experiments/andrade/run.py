"""De Andrade et al.: an MLP against an RNN and an LSTM, minutes ahead."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from experiments.study import DEFAULT, REFERENCE, Result, Study
from solarjax.evaluation import diebold_mariano, welch
from solarjax.workflows import speed_of

# The paper's six networks, with the epochs and folds that fit the time. It gives each 128 and 8.
MODELS = {
    "MLP 120": ("mlp", [120], 40, 8),
    "MLP 96-96-224-32": ("mlp", [96, 96, 224, 32], 40, 1),
    "RNN 60": ("rnn", [60], 10, 1),
    "RNN 32-32-256-32-256-32": ("rnn", [32, 32, 256, 32, 256, 32], 2, 1),
    "LSTM 120": ("lstm", [120], 4, 1),
    "LSTM 128-64": ("lstm", [128, 64], 3, 1),
}
# The paper's spaces (most layers, step between widths), then our trials and epochs for each.
SEARCHES = {"mlp": (6, 16, 10, 10), "rnn": (6, 16, 2, 1), "lstm": (3, 32, 2, 1)}


def space(kind: str, trial: Any) -> list[str]:
    layers, step, _, epochs = SEARCHES[kind]
    units = [trial.suggest_int(f"units{i}", 32, 256, step) for i in range(trial.suggest_int("layers", 1, layers))]
    rate = trial.suggest_float("rate", 1e-4, 1e-3, log=True)
    return [f"model={kind}", f"model.units={units}", f"train.learning_rate={rate:.2g}", f"train.epochs={epochs}"]


def add_tests(result: Result) -> None:
    """Against the paper's baseline and against the last value, at each minute."""
    timing = speed_of(result.fitted.trained, result.fitted.windows)["inference_us"]
    for row, (_, part) in zip(result.rows, result.predictions.groupby("horizon_min")):
        own, yesterday, last = (
            (part[name] - part["observed"]).to_numpy() for name in ("forecast", "yesterday", "persistence")
        )
        tests = {"welch_p_yesterday": welch(own, yesterday), "welch_p_persistence": welch(own, last)}
        row.update(tests, dm_p_persistence=diebold_mariano(own, last, 120), inference_us=timing)


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("andrade", argv)
    found = {}
    for name, (kind, units, epochs, folds) in study.some(MODELS.items()):
        folds = min(folds, 2) if study.arguments.quick else folds
        add_tests(
            study.run(name, [f"model={kind}", f"model.units={units}", f"train.epochs={epochs}", f"task.folds={folds}"])
        )
    add_tests(study.run(DEFAULT, []))
    for kind in study.some(SEARCHES):
        # Recurrent trials see one month, for the time that they take.
        month = [] if kind == "mlp" or study.arguments.trials else ["task.months=[11]"]
        found[kind] = study.search(
            partial(lambda kind, month, trial: space(kind, trial) + month, kind, month), SEARCHES[kind][2]
        )
    add_tests(study.run("MLP, our search", [*found["mlp"], "train.epochs=40"], settings=" ".join(found["mlp"][1:3])))

    results = study.results()
    overall = results.groupby("model", sort=False)[["mae", "mse", "error_std", "parameters", "inference_us"]].mean()
    study.write_tables(
        {
            "Tables II and III: test errors in W over the five minutes": overall.assign(
                mse=overall["mse"] ** 0.5
            ).rename(columns={"mse": "rmse"}),
            "MAE in W, by minute": results.pivot_table("mae", "model", "horizon_min", sort=False),
            "Table IV: p at five minutes (Welch on absolute, Diebold-Mariano on squared errors)": results.query(
                "horizon_min == 5"
            )
            .set_index("model")
            .filter(regex="_p_")
            .dropna(how="all"),
            "The best of each search": pd.DataFrame(
                {"settings": {kind: " ".join(best[1:3]) for kind, best in found.items()}}
            ).rename_axis("model"),
        }
    )
    with study.figure("by_minute", 8, 3.6) as figure:
        shown = results[~results["model"].isin(["yesterday", REFERENCE])]
        for axes, metric in zip(figure.subplots(1, 2), ("mae", "error_std")):
            for model, rows in shown.groupby("model", sort=False):
                axes.plot(rows["horizon_min"], rows[metric], "k--" if model == "persistence" else "-", label=model)
            axes.set(
                xlabel="minutes ahead", ylabel={"mae": "MAE (W)"}.get(metric, "error deviation (W)"), xticks=range(1, 6)
            )
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")


if __name__ == "__main__":
    main()
