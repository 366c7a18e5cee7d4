"""What the studies share: running a config, scoring it, and writing tables and figures."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.progress import Fit, Progress
from experiments.scoring import by_horizon, on_rows, rows_to_score
from solarjax import SolarjaxError
from solarjax.config import Config, compose
from solarjax.evaluation import capacity_of, predictions_of
from solarjax.features import TEST, Windows
from solarjax.host import thread_count
from solarjax.reader import Table
from solarjax.reporting import canvas, rendered
from solarjax.runs import TrainedModel, identity_of
from solarjax.sources import load_tables
from solarjax.storage import write_file

_QUICK = ["train.epochs=1", "model.max_rows=100"]
DEFAULT = "solarjax default"
REFERENCE = "clear-sky persistence"
_REFERENCES = {
    "cliper": "CLIPER",
    "clear_sky_persistence": REFERENCE,
    "persistence": "persistence",
    "yesterday": "yesterday",
}
_MOST_WORKERS = 8  # each takes about 1 GB
_tables: dict[str, list[Table]] = {}  # each process reads its own


@dataclass(frozen=True)
class Result:
    trained: TrainedModel
    predictions: pd.DataFrame
    rows: list[dict[str, Any]]  # of results.csv; add columns to them freely


Jobs = Iterator[Callable[[], Result]]  # for `Study.run_all`


class Study:
    def __init__(self, name: str, argv: Sequence[str] | None = None, timed: bool = False) -> None:
        parser = argparse.ArgumentParser(f"make study NAME={name} ARGS=")
        parser.add_argument("overrides", nargs="*", help="settings for the paper's models, such as train.epochs=128")
        parser.add_argument("--files", nargs="+", help="your data, such as the paper's own, in place of the stand-ins")
        parser.add_argument("--out", type=Path, help="by default its own folder, or with arguments runs/studies/NAME")
        parser.add_argument("--trials", type=int, help="of each Bayesian search")
        parser.add_argument("--quick", action="store_true", help="one epoch of a few models: a check that it runs")
        self.name = name
        self.arguments = parser.parse_intermixed_args(argv)
        arguments = self.arguments
        self.is_as_published = not (arguments.overrides or arguments.files or arguments.trials or arguments.quick)
        if arguments.out is None:
            arguments.out = Path(__file__).with_name(name) if self.is_as_published else Path("runs/studies", name)
        print(f"Results go to {arguments.out}", flush=True)
        self.began = time.time()
        self.timed = timed
        self.rows: list[dict[str, Any]] = []
        self.progress = Progress(self.arguments.out)

    def some(self, choices: Any, quick: int = 1) -> list:
        """All of them, or in a quick run the first few, or the last few if `quick` is negative."""
        every = list(choices)
        few = every[quick:] if quick < 0 else every[:quick]
        return few if self.arguments.quick else every

    def config(self, overrides: Sequence[str], default: bool = False) -> Config:
        """With `default`, solarjax's own model on the study's data and task."""
        quick = _QUICK if self.arguments.quick else []
        paper = compose([f"experiment={self.name}", *overrides, *self.arguments.overrides, *quick])
        ours = compose([*quick, "train.from_pretrained=false"])  # which has seen some of the studies' sites
        task = replace(paper.task, lookback=ours.task.lookback, folds=1, fold=None)
        return replace(ours, data=paper.data, site=paper.site, panel=paper.panel, task=task) if default else paper

    def tables(self, config: Config) -> list[Table]:
        files = self.arguments.files
        key = repr((files, replace(config.data, step=None), config.site, config.panel, config.features.inputs))
        if key not in _tables:
            _tables[key] = load_tables(files, config)
        return _tables[key]

    def test_windows(self, trained: TrainedModel) -> Windows:
        return trained.own_windows(self.tables(trained.config)).span(TEST)

    def fit(self, config: Config) -> Fit:
        return self.progress.fit(self.tables(config), config)

    def _predictions(self, trained: TrainedModel, overrides: Sequence[str]) -> pd.DataFrame:
        """On the default's rows. It makes no estimates, so those are scored on all rows that have the inputs."""
        config = trained.config
        name = f"{identity_of(config, self.tables(config))}-test"
        frame = self.progress.once(name, lambda: predictions_of(trained, self.test_windows(trained), config.task))
        if not trained.pipeline.task.sees_target:
            widest = replace(config, task=replace(config.task, lookback=1))
        else:
            widest = self.config(overrides, default=True)
        if config == widest:
            return frame
        tables = self.tables(widest)
        rows = self.progress.once(f"{identity_of(widest, tables)}-rows", lambda: rows_to_score(tables, widest))
        return on_rows(frame, rows)

    def scored(self, model: str, overrides: Sequence[str], **labels: Any) -> Result:
        """Fits and scores one model. The default also brings the references."""
        config = self.config(overrides, model == DEFAULT)
        fit = self.fit(config)
        trained = fit.trained
        extra: dict[str, Any] = {"parameters": trained.estimator.parameters}
        if trained.history:
            extra |= {"epochs": len(trained.history["train_loss"][0]), "best_epoch": trained.history["best_epoch"][0]}
        extra |= {"seconds": fit.seconds} if self.timed else {}
        extra |= {"cv_rmse": np.mean([fold.rmse for fold in fit.folds])} if fit.folds else {}
        frame = self._predictions(trained, overrides)
        rows = [
            {**labels, "model": name, **scores, **(extra if name == model else {})}
            for column, name in {"forecast": model, **(_REFERENCES if model == DEFAULT else {})}.items()
            for scores in by_horizon(frame, column, capacity_of(self.tables(config)))
        ]
        print(f"{time.time() - self.began:5.0f} s  {model} {labels}: RMSE {rows[0]['rmse']:.4g}", flush=True)
        return Result(trained, frame, rows)

    def run(self, model: str, overrides: Sequence[str], **labels: Any) -> Result:
        """As `scored`, and the rows go into results.csv."""
        result = self.scored(model, overrides, **labels)
        self.rows += result.rows
        return result

    def run_all(self, jobs: Iterable[Callable[[], Result]]) -> list[Result]:
        """A process with one thread on each core. Put the longest jobs first, so that no core waits at the end."""
        workers = 1 if self.arguments.quick else min(thread_count(), _MOST_WORKERS)
        warnings.filterwarnings("ignore", "A worker stopped")  # joblib renews one that has grown, between two jobs
        with joblib.parallel_config("loky", inner_max_num_threads=1, max_nbytes=None):
            results = joblib.Parallel(workers, batch_size=1)(joblib.delayed(job)() for job in jobs)
        self.rows += (row for result in results for row in result.rows)
        return results

    def search(
        self,
        space: Callable[[Any], list[str]],
        trials: int,
        score: Callable[[Fit], float] = attrgetter("validation_ratio"),
    ) -> list[str]:
        """The overrides with the lowest `score`, by Optuna's Bayesian search. It is seeded, so it can resume."""
        import optuna

        def objective(trial: Any) -> float:
            trial.set_user_attr("overrides", overrides := space(trial))
            return score(self.fit(self.config(overrides)))

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        trials = 1 if self.arguments.quick else self.arguments.trials or trials
        search = optuna.create_study(
            sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=min(10, max(1, trials // 2)))
        )
        search.optimize(objective, trials, catch=(SolarjaxError,))
        return search.best_trial.user_attrs["overrides"]

    def results(self) -> pd.DataFrame:
        """Writes results.csv and reads it back: the tables and figures come from the file."""
        write_file(self.arguments.out / "results.csv", pd.DataFrame(self.rows).to_csv(index=False, float_format="%.6g"))
        return pd.read_csv(self.arguments.out / "results.csv")

    def write_tables(self, tables: dict[str, pd.DataFrame]) -> None:
        text = f"# {self.name}: tables\n\nWritten by `make study NAME={self.name}` from results.csv.\n"
        if not self.is_as_published:
            text += "\n**Not as published:** this was a quick run, or one with other data or settings.\n"
        write_file(
            self.arguments.out / "tables.md",
            text + "".join(f"\n## {title}\n\n{markdown(table)}\n" for title, table in tables.items()),
        )

    @contextmanager
    def figure(self, name: str, width: float = 7, height: float = 3.2) -> Iterator[Figure]:
        with canvas(width, height) as figure:
            yield figure
        write_file(self.arguments.out / f"{name}.png", rendered(figure, "png"))


def markdown(table: pd.DataFrame) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, tuple):
            return " ".join(map(str, value)).strip()
        if pd.isna(value):
            return ""
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
        return str(value)

    table = table.reset_index()
    return "\n".join(
        f"| {' | '.join(map(cell, row))} |" for row in (table.columns, ["---"] * table.shape[1], *table.to_numpy())
    )
