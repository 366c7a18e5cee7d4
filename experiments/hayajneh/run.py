"""Hayajneh et al. (2024): recurrent networks for TinyML."""

import itertools
from collections.abc import Sequence

import numpy as np

from experiments.benchmarks.edge import TABLE_4, bench_case, run_on
from experiments.study import DEFAULT, Study
from solarjax.edge import CModel, fused_tflite, model_bin, quantised

MODELS = ("lstm", "birnn", "bigru", "bilstm")
INPUTS = {
    7: "features.inputs=[target,poa_global,dni,ghi,temp_air,pressure,relative_humidity]",
    3: "features.inputs=[poa_global,dni,ghi]",
}
SEASONS = {"all": [], "summer": ["task.months=[4,5,6,7,8,9]"], "winter": ["task.months=[1,2,3,10,11,12]"]}


def table_4(study: Study) -> None:
    for steps, (first, second, dense) in study.some(itertools.product((8, 4), TABLE_4)):
        size = [f"model.units=[{first},{second}]", f"model.dense=[{dense}]", f"task.lookback={steps}"]
        result = study.run(
            f"{first}+{second}+{dense}", ["data=stategrid3", INPUTS[7], *size], part="table 4", lookback=steps
        )
        trained = result.trained
        windows = study.test_windows(trained)
        network = quantised(trained, 8)
        content = model_bin(trained, 8)
        inputs = network.inputs(windows.sequences(), windows.context)
        outputs = CModel(content).run(windows.sequences(), windows.context)
        error = trained.from_outputs(outputs, windows)[..., 0] - windows.observed
        edge = {
            "int8_r2": 1 - np.mean(error**2) / windows.observed.var(),
            "bin_bytes": len(content),
            "tflite_bytes": len(fused_tflite(network)),
        }
        for board in study.some(("cortex-m4", "xtensa"), quick=0):
            edge[f"{board} instructions"] = run_on(board, {"model": bench_case(network, inputs[20:22])})["model"][
                "ticks"
            ]
        result.rows[0].update(edge)
    study.run(DEFAULT, ["data=stategrid3"], part="table 4")


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("hayajneh", argv)
    errors = {}
    for season in study.some(SEASONS):
        for count, model in study.some(itertools.product(INPUTS, MODELS)):
            result = study.run(
                model, [f"model={model}", INPUTS[count], *SEASONS[season]], part="table 3", season=season, inputs=count
            )
            errors.setdefault((model, count), result.predictions.eval("forecast - observed"))
        study.run(DEFAULT, SEASONS[season], part="table 3", season=season, inputs=7)
    for count, model, steps in study.some(itertools.product(INPUTS, MODELS[1:], (1, 2, 4, 8))):
        study.run(
            model,
            [f"model={model}", INPUTS[count], f"task.lookback={steps}", "train.epochs=10"],
            part="figure 4",
            inputs=count,
            lookback=steps,
        )
    table_4(study)

    parts = dict(list(study.results().groupby("part")))
    third = (
        parts["table 3"].assign(error_variance=lambda t: t["error_std"] ** 2).set_index(["season", "inputs", "model"])
    )
    fourth = parts["table 4"].set_index(["lookback", "model"]).filter(regex="^nrmse|r2|bytes|instructions")
    study.write_tables(
        {
            "Table 3: site 1 (nrmse is RMSE over the highest reading; errors are in MW)": third[
                ["r2", "nrmse", "rmse", "bias", "error_variance"]
            ],
            "Table 4: site 3, with instructions for one int8 forecast counted under QEMU": fourth,
        }
    )
    with study.figure("lookback") as figure:
        for axes, (count, part) in zip(figure.subplots(1, 2), parts["figure 4"].groupby("inputs")):
            part.pivot(index="lookback", columns="model", values="r2").plot(
                ax=axes, marker="o", title=f"{count:.0f} inputs", ylabel="test R2", xlabel="look-back (steps)"
            )
    with study.figure("errors") as figure:
        for axes, count in zip(figure.subplots(1, 2, sharey=True), sorted(INPUTS)):
            for model in (model for model, inputs in errors if inputs == count):
                axes.hist(errors[model, count], np.linspace(-15, 15, 61), histtype="step", label=model, log=True)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.set(title=f"{count} inputs", xlabel="forecast minus measured (MW)", ylabel="test rows")
        axes.legend()
    with study.figure("correlations", 5.4, 4.4) as figure:
        frame = study.tables(study.config([INPUTS[7]]))[0].frame
        matrix = frame[: int(0.7 * len(frame))].corr()
        axes = figure.subplots()
        figure.colorbar(axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), label="Pearson's r, training span")
        axes.set_xticks(range(len(matrix)), matrix, rotation=40, ha="right")
        axes.set_yticks(range(len(matrix)), matrix)


if __name__ == "__main__":
    main()
