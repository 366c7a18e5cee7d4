"""The study's tables and figures."""

import numpy as np
import pandas as pd

from experiments.study import Result, Study
from solarjax.reader import Table

_COLOURS = {"lstm": "C0", "birnn": "C1", "bigru": "C2", "bilstm": "C3"}


def _over_seeds(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = rows.assign(error_variance=rows["error_std"] ** 2).groupby(by)
    return groups.agg(
        r2=("r2", "mean"),
        r2_least=("r2", "min"),
        r2_most=("r2", "max"),
        nrmse=("nrmse", "mean"),
        rmse=("rmse", "mean"),
        rmse_sd=("rmse", "std"),
        bias=("bias", "mean"),
        error_variance=("error_variance", "mean"),
    )


def _tables(results: pd.DataFrame) -> dict[str, pd.DataFrame]:
    parts = dict(list(results.groupby("part")))
    headline = results.query("model == 'lstm' and season == 'all' and inputs == 7")
    return {
        "Table 3: site 1, over the seeds (nrmse is RMSE over the highest reading; errors are in MW)": _over_seeds(
            parts["table 3"], ["season", "inputs", "model"]
        ),
        "The LSTM with 7 inputs, by length of training": _over_seeds(headline, ["epochs"]),
        "Figure 4: test R2 by look-back": parts["figure 4"]
        .pivot_table("r2", ["inputs", "model"], "lookback")
        .rename(columns="{:.0f}".format),
        "Table 4: site 3, with instructions for one int8 forecast counted under QEMU": parts["table 4"]
        .set_index(["lookback", "model"])
        .filter(regex="^nrmse|r2|int8|bytes|instructions"),
    }


def _draw_lookbacks(study: Study, rows: pd.DataFrame) -> None:
    with study.figure("lookback") as figure:
        for axes, (count, part) in zip(figure.subplots(1, 2), rows.groupby("inputs")):
            for model, of_model in part.sort_values("lookback").groupby("model"):
                axes.plot(of_model["lookback"], of_model["r2"], "o-", color=_COLOURS[model], label=model)
            axes.set(title=f"{count:.0f} inputs", ylabel="test R2", xlabel="look-back (steps)")
        axes.legend()


def _draw_each_model(study: Study, results: list[Result]) -> None:
    """Of the first seed and the whole year."""
    wanted = {"part": "table 3", "season": "all", "seed": 0}
    drawn = [result for result in results if wanted.items() <= result.rows[0].items()]
    with study.figure("errors") as errors, study.figure("training") as training:
        histograms, curves = (dict(zip((3, 7), figure.subplots(1, 2))) for figure in (errors, training))
        for result in drawn:
            count, model = result.rows[0]["inputs"], result.rows[0]["model"]
            style = {"label": model, "color": _COLOURS[model]}
            error = result.predictions.eval("forecast - observed")
            histograms[count].hist(error, np.linspace(-15, 15, 61), histtype="step", log=True, **style)
            histograms[count].yaxis.set_major_formatter("{x:g}")
            histograms[count].set(title=f"{count} inputs", xlabel="forecast minus measured (MW)", ylabel="test rows")
            best = np.sqrt(np.minimum.accumulate(result.trained.history["validation_loss"][0]))
            curves[count].plot(range(1, len(best) + 1), best, **style)
            curves[count].set(title=f"{count} inputs", xlabel="epoch", ylabel="best validation RMSE, scaled")
        histograms[7].legend()
        curves[7].legend()


def _draw_correlations(study: Study, site: Table) -> None:
    matrix = site.frame[: int(0.7 * len(site.frame))].corr()
    with study.figure("correlations", 5.4, 4.4) as figure:
        axes = figure.subplots()
        figure.colorbar(axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), label="Pearson's r, training span")
        axes.set_xticks(range(len(matrix)), matrix, rotation=40, ha="right")
        axes.set_yticks(range(len(matrix)), matrix)


def write_report(study: Study, results: list[Result], site: Table) -> None:
    rows = study.results()
    study.write_tables(_tables(rows))
    _draw_lookbacks(study, rows[rows["part"] == "figure 4"])
    _draw_each_model(study, results)
    _draw_correlations(study, site)
