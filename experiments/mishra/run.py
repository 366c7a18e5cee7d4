"""Mishra and Palanisamy: one model for several horizons of irradiance."""

from collections.abc import Sequence

import numpy as np

from experiments.study import DEFAULT, Study

# NOAA SURFRAD: latitude, longitude, altitude.
STATIONS = {
    "bon": (40.05192, -88.37309, 230),
    "dra": (36.62373, -116.01947, 1007),
    "fpk": (48.30783, -105.1017, 634),
    "gcm": (34.2547, -89.8729, 98),
    "psu": (40.72012, -77.93085, 376),
    "sxf": (43.73403, -96.62328, 473),
    "tbl": (40.12498, -105.2368, 1689),
}
MODELS = {
    "RNN, one a horizon": ["model.per_horizon=true"],
    "RNN, joint": [],
    "LSTM, joint": ["model=lstm"],
    DEFAULT: [],
}
INTRA_HOUR = ["data.step=15min", "task.horizons=[15min,30min,1h,2h,3h,4h]", "model=lstm", "train.epochs=40"]


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("mishra", argv)
    for station, place in {"your files": ()}.items() if study.arguments.files else STATIONS.items():
        data = [
            f"data.files=['surfrad/{station}_15min_qc.csv']",
            *(f"site.{k}={v}" for k, v in zip(("latitude", "longitude", "altitude"), place)),
        ]
        for model, settings_of_model in MODELS.items():
            result = study.run(model, [*data, *settings_of_model], station=station, means="hourly")
            for row, (_, part) in zip(result.rows, result.predictions.query("clear_sky > 50").groupby("horizon_min")):
                row["index_rmse"] = np.sqrt(part.eval("((forecast - observed) / clear_sky) ** 2").mean())
        for model in study.some(("LSTM, joint", DEFAULT)):
            study.run(model, [*data, *INTRA_HOUR], station=station, means="15-minute")

    results = study.results()
    hourly = results.query("means == 'hourly' and model not in ['yesterday', 'persistence']")
    tables = {}
    for means, part in results.groupby("means", sort=False):
        tables[f"RMSE in W/m2 of {means} means by minutes ahead, mean of the stations"] = part.pivot_table(
            "rmse", "model", "horizon_min", sort=False
        )
    tables["Table 2: RMSE in W/m2 by station"] = hourly.pivot_table(
        "rmse", ["horizon_min", "model"], "station", sort=False
    ).sort_index(level=0, sort_remaining=False)
    tables["Table 3: RMSE of the clear-sky index, where clear sky is over 50 W/m2"] = hourly.pivot_table(
        "index_rmse", "model", "horizon_min", sort=False
    )
    study.write_tables(tables)
    with study.figure("stations", 9, 3.4) as figure:
        first, second = figure.subplots(1, 2, width_ratios=(1, 2), sharey=True)
        hourly.pivot_table("rmse", "horizon_min", "model", sort=False).plot(
            ax=first,
            marker="o",
            legend=False,
            xlabel="minutes ahead",
            ylabel="RMSE (W/m2)",
            title="Mean of the stations",
        )
        hourly.pivot_table("rmse", "station", "model", sort=False).plot.bar(
            ax=second, rot=0, legend=False, title="Mean of the horizons"
        )
        figure.legend(*second.get_legend_handles_labels(), loc="outside lower center", ncols=5)


if __name__ == "__main__":
    main()
