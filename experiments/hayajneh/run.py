"""Hayajneh et al. (2024): recurrent networks for TinyML."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np

from experiments.benchmarks.edge import TABLE_4, bench_case, run_on
from experiments.hayajneh.report import write_report
from experiments.study import DEFAULT, Jobs, Result, Study
from solarjax.edge import CModel, fused_tflite, model_bin, quantised

MODELS = ("bilstm", "bigru", "lstm", "birnn")  # the costliest first
INPUTS = {
    7: "features.inputs=[target,poa_global,dni,ghi,temp_air,pressure,relative_humidity]",
    3: "features.inputs=[poa_global,dni,ghi]",
}
SEASONS = {"all": [], "summer": ["task.months=[4,5,6,7,8,9]"], "winter": ["task.months=[1,2,3,10,11,12]"]}
SEEDS = (0, 1, 2)
LOOKBACKS = (12, 8, 7, 6, 5, 4, 3, 2, 1)
# Of the paper's three lengths of training, the config has the middle one.
SHORT = "train.epochs=64"
LONG = "train.epochs=254"
SITE_3 = "data=stategrid3"


def _table_3(study: Study) -> Jobs:
    for season in study.some(SEASONS):
        scored = partial(study.scored, part="table 3", season=season)
        for model, count, seed in study.some(product(MODELS, INPUTS, SEEDS)):
            overrides = [f"model={model}", INPUTS[count], *SEASONS[season], f"seed={seed}"]
            yield partial(scored, model, overrides, inputs=count, seed=seed)
        yield partial(scored, DEFAULT, SEASONS[season], inputs=7)


def _other_lengths(study: Study) -> Jobs:
    for epochs, seed in study.some(product((LONG, SHORT), SEEDS)):
        overrides = [INPUTS[7], epochs, f"seed={seed}"]
        yield partial(study.scored, "lstm", overrides, part="epochs", season="all", inputs=7, seed=seed)


def _figure_4(study: Study) -> Jobs:
    for steps, model, count in study.some(product(LOOKBACKS, ("bilstm", "bigru", "birnn"), INPUTS), quick=-1):
        overrides = [f"model={model}", INPUTS[count], f"task.lookback={steps}", SHORT]
        yield partial(study.scored, model, overrides, part="figure 4", inputs=count, lookback=steps)


def _table_4(study: Study) -> Jobs:
    scored = partial(study.scored, part="table 4")
    for (first, second, dense), steps in study.some(product(TABLE_4, (8, 4)), quick=-1):
        size = [f"model.units=[{first},{second}]", f"model.dense=[{dense}]", f"task.lookback={steps}"]
        yield partial(scored, f"{first}+{second}+{dense}", [SITE_3, INPUTS[7], *size, SHORT], lookback=steps)
    yield partial(scored, DEFAULT, [SITE_3])


def _add_edge_figures(study: Study, result: Result) -> None:
    """`int8_rmse_percent` is what quantising adds to the RMSE, on the rows that the network forecasts."""
    trained = result.trained
    windows = study.test_windows(trained)
    network = quantised(trained, 8)
    content = model_bin(trained, 8)
    outputs = CModel(content).run(windows.sequences(), windows.context)
    int8, exact = (
        windows.rmse(forecast[..., 0])
        for forecast in (trained.from_outputs(outputs, windows), trained.forecast(windows))
    )
    (row,) = result.rows
    row["int8_rmse_percent"] = 100 * (np.mean(int8 / exact) - 1)
    row.update(bin_bytes=len(content), tflite_bytes=len(fused_tflite(network)))
    case = bench_case(network, network.inputs(windows.sequences(), windows.context)[20:22])
    for board in study.some(("cortex-m4", "xtensa"), quick=0):
        row[f"{board} instructions"] = run_on(board, {"model": case})["model"]["ticks"]


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("hayajneh", argv)
    results = study.run_all(job for part in (_other_lengths, _table_3, _figure_4, _table_4) for job in part(study))
    for result in results:
        if result.rows[0]["part"] == "table 4" and result.rows[0]["model"] != DEFAULT:
            _add_edge_figures(study, result)
    write_report(study, results, study.tables(study.config([INPUTS[7]]))[0])


if __name__ == "__main__":
    main()
