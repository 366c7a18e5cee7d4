"""De Andrade et al.: an MLP against an RNN and an LSTM, minutes ahead."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from experiments.andrade.report import write_report
from experiments.progress import Fit
from experiments.study import DEFAULT, Jobs, Result, Study
from solarjax.evaluation import diebold_mariano, welch
from solarjax.workflows import speed_of

FOLDS = 8
DAYLIGHT = "task.daylight_only=true"
# Neighbouring windows share 119 of their 120 minutes, so a whole pass between validations is mostly repetition.
SHORT_EPOCHS = ["train.batch_size=128", "train.steps_per_epoch=125", "train.average=1", "train.patience=4"]
PATIENT = [*SHORT_EPOCHS, "train.patience=16"]
LSTM_RATE = "train.learning_rate=0.003"
# The paper's six networks, and checks on the short epochs: their settings and folds, the costliest first.
MODELS = {
    "RNN 32-32-256-32-256-32": (["model=rnn", "model.units=[32,32,256,32,256,32]", *SHORT_EPOCHS], 1),
    "LSTM 120, patient": (["model=lstm", "model.units=[120]", LSTM_RATE, *PATIENT], 1),
    "LSTM 128-64": (["model=lstm", "model.units=[128,64]", LSTM_RATE, *SHORT_EPOCHS], 1),
    "LSTM 120": (["model=lstm", "model.units=[120]", LSTM_RATE, *SHORT_EPOCHS], FOLDS),
    "RNN 60, patient": (["model=rnn", "model.units=[60]", *PATIENT], 1),
    "RNN 60": (["model=rnn", "model.units=[60]", *SHORT_EPOCHS], FOLDS),
    "MLP 96-96-224-32": (["model=mlp", "model.units=[96,96,224,32]", *SHORT_EPOCHS], FOLDS),
    "MLP 120, patient": (["model=mlp", "model.units=[120]", *PATIENT], 1),
    "MLP 120, whole epochs": (["model=mlp", "model.units=[120]"], FOLDS),
    "MLP 120": (["model=mlp", "model.units=[120]", *SHORT_EPOCHS], FOLDS),
}
# The paper's spaces (most layers, step between widths), and our trials.
SEARCHES = {"lstm": (3, 32, 12), "rnn": (6, 16, 12), "mlp": (6, 16, 20)}
_TRIAL_LOOKBACK = 15
_TRIAL_WORK = 1.5e6  # weights times epochs


def _on_fold(fold: int) -> list[str]:
    return [DAYLIGHT, f"task.folds={FOLDS}", f"task.fold={fold}", f"seed={fold}"]


def _limits(kind: str, units: list[int]) -> list[str]:
    """A recurrent trial gets a short look-back, and at most as much arithmetic as any other."""
    if kind == "mlp":
        return []
    gates = 4 if kind == "lstm" else 1
    weights = sum(gates * width * (inputs + width) for inputs, width in zip([1, *units], units))
    return [f"task.lookback={_TRIAL_LOOKBACK}", f"train.epochs={np.clip(round(_TRIAL_WORK / weights), 2, 40)}"]


def _space(kind: str, trial: Any) -> list[str]:
    """What is searched comes first."""
    layers, step, _ = SEARCHES[kind]
    units = [trial.suggest_int(f"units{i}", 32, 256, step) for i in range(trial.suggest_int("layers", 1, layers))]
    rate = trial.suggest_float("rate", 3e-4, 3e-3, log=True)
    searched = [f"model.units={units}", f"train.learning_rate={rate:.2g}"]
    return [*searched, f"model={kind}", *SHORT_EPOCHS, *_on_fold(FOLDS - 1), *_limits(kind, units)]


def _validation_mae(fit: Fit) -> float:
    return min(fit.trained.history["validation_loss"][0])


def _searched(study: Study, kind: str) -> Result:
    """The winner of a search, trained out like the others."""
    best = study.search(partial(_space, kind), SEARCHES[kind][2], _validation_mae)[:2]
    overrides = [f"model={kind}", *best, *SHORT_EPOCHS, *_on_fold(FOLDS - 1)]
    return study.scored(f"{kind.upper()}, our search", overrides, fold=FOLDS - 1, settings=" ".join(best))


def _jobs(study: Study) -> Jobs:
    yield from (partial(_searched, study, kind) for kind in study.some(SEARCHES, quick=-1))
    yield partial(study.scored, DEFAULT, [DAYLIGHT], fold=FOLDS - 1)
    for name, (settings, folds) in study.some(MODELS.items(), quick=-1):
        for fold in study.some(range(FOLDS - folds, FOLDS), quick=-2):
            yield partial(study.scored, name, [*settings, *_on_fold(fold)], fold=fold)


def _add_tests(study: Study, result: Result) -> None:
    """Against the paper's baseline and against the last value, at each minute."""
    timing = speed_of(result.trained, study.test_windows(result.trained))["inference_us"]
    for row, (_, part) in zip(result.rows, result.predictions.groupby("horizon_min")):
        errors, yesterday, last = (
            (part[name] - part["observed"]).to_numpy() for name in ("forecast", "yesterday", "persistence")
        )
        tests = {"welch_p_yesterday": welch(errors, yesterday), "welch_p_persistence": welch(errors, last)}
        row.update(tests, dm_p_persistence=diebold_mariano(errors, last, 120), inference_us=timing)


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("andrade", argv)
    for result in study.run_all(_jobs(study)):
        if result.rows[0]["fold"] == FOLDS - 1:  # which every model has
            _add_tests(study, result)
    write_report(study)


if __name__ == "__main__":
    main()
