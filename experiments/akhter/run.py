"""Akhter et al. (2022): an hour-ahead LSTM against regression and fuzzy models."""

from collections.abc import Sequence
from functools import partial

from experiments.study import DEFAULT, Jobs, Study
from solarjax.sources import data_folder

FOLDS = "task.folds=5"
NETWORKS = {"lstm": [], "lstm, two layers": ["model.units=[100,100]"], "bilstm": ["model=bilstm"]}
CLASSICAL = {
    "anfis_fcm": [],
    "anfis_grid": [],
    "anfis_subtractive": [],
    "gpr": [FOLDS],
    "gpr_pca": [FOLDS],
    "svr": [FOLDS],
    "svr_pca": [FOLDS],
    "lm_network": ["model.units=[10]"],
}
KAGGLE = "exports/kaggle__Plant_1_*"
# Each site's overrides and its weather columns.
SITES = {
    "ufms": ([], "poa_global,temp_air,wind_speed"),
    "plant 1": (["data=auto", f"data.files=['{KAGGLE}']"], "poa_global,temp_air,temp_module"),
    **{f"rooftop {year}": (["data=auto", f"task.years=[{year}]"], "") for year in (2011, 2012, 2013)},
}


def _jobs(study: Study) -> Jobs:
    sites = dict(SITES)
    if study.arguments.files:
        sites = {"your files": ([], "poa_global,temp_air,temp_module,wind_speed")}
    elif not list(data_folder().glob(KAGGLE)):
        del sites["plant 1"]
    for site, (data, weather) in study.some(sites.items()):
        tasks = {"estimate": ["task.kind=estimate", f"features.inputs=[{weather}]"]} if weather else {}
        tasks["forecast"] = [f"features.inputs=[{','.join(filter(None, ('target', weather)))}]"]
        for task, settings in tasks.items():
            for model, of_model in study.some(NETWORKS.items()):
                yield partial(study.scored, model, [*data, *settings, *of_model], site=site, task=task)
            for model, of_model in study.some(CLASSICAL.items()):
                steps = f"task.lookback={1 if weather else 3}"
                overrides = [f"model={model}", *data, *settings, *of_model, steps]
                yield partial(study.scored, model, overrides, site=site, task=task)
        yield partial(study.scored, DEFAULT, data, site=site, task="forecast")


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("akhter", argv)
    study.run_all(_jobs(study))
    results = study.results()
    tables = {}
    titles = {"estimate": "Same-hour estimate (not a forecast)", "forecast": "Forecast, one hour ahead"}
    for task, part in results.groupby("task"):
        for metric in ("r2", "rmse", "mae"):
            tables[f"{titles[task]}: {metric}"] = part.pivot_table(metric, "model", "site", sort=False)
    study.write_tables(tables)
    with study.figure("models", 9, 4.6) as figure:
        for axes, (task, part) in zip(figure.subplots(1, 2, sharey=True), list(results.groupby("task"))[::-1]):
            for i, (site, rows) in enumerate(part.groupby("site", sort=False)):
                axes.plot(100 * rows["nrmse"], rows["model"], "osD^v"[i], label=site, alpha=0.8)
            axes.set(title=titles[task], xlabel="test RMSE (% of the highest reading)", xlim=(0, None))
            axes.grid(axis="y", alpha=0.3)
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)


if __name__ == "__main__":
    main()
