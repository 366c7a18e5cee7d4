"""What the studies share: running a config, scoring it, and writing tables and figures."""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from solarjax import SolarjaxError
from solarjax.config import Config, compose
from solarjax.data import Table, load_tables
from solarjax.evaluation import capacity_of, point_scores, predictions_of
from solarjax.features import TEST
from solarjax.reporting import canvas, rendered
from solarjax.storage import write_file
from solarjax.training import Fitted, fit_config

_QUICK = ["train.epochs=1", "model.max_rows=100"]
DEFAULT = "solarjax default"
REFERENCE = "clear-sky persistence"
_REFERENCES = {"clear_sky_persistence": REFERENCE, "persistence": "persistence", "yesterday": "yesterday"}


@dataclass(frozen=True)
class Result:
    fitted: Fitted
    predictions: pd.DataFrame
    rows: list[dict[str, Any]]  # of results.csv; add columns to them freely


class Study:
    def __init__(self, name: str, argv: Sequence[str] | None = None, timed: bool = False) -> None:
        parser = argparse.ArgumentParser(f"make study NAME={name} ARGS=")
        parser.add_argument("overrides", nargs="*", help="settings for the paper's models, such as train.epochs=128")
        parser.add_argument("--files", nargs="+", help="your data, such as the paper's own, in place of the stand-ins")
        parser.add_argument("--out", type=Path, default=Path(__file__).with_name(name))
        parser.add_argument("--trials", type=int, help="of each Bayesian search")
        parser.add_argument("--quick", action="store_true", help="one epoch of a few models: a check that it runs")
        self.name = name
        self.arguments = parser.parse_intermixed_args(argv)
        self.began = time.monotonic()
        self.timed = timed
        self.rows: list[dict[str, Any]] = []
        self._tables: dict[str, list[Table]] = {}

    def some(self, choices: Any, quick: int = 1) -> list:
        """All of them, or the first few in a quick run."""
        return list(choices)[: quick if self.arguments.quick else None]

    def config(self, overrides: Sequence[str], default: bool = False) -> Config:
        """With `default`, solarjax's own model on the study's data and task."""
        quick = _QUICK if self.arguments.quick else []
        paper = compose([f"experiment={self.name}", *overrides, *self.arguments.overrides, *quick])
        own = compose([*quick, "train.from_pretrained=false"])  # which has seen some of the studies' sites
        task = replace(paper.task, lookback=own.task.lookback, folds=1)
        return replace(own, data=paper.data, site=paper.site, panel=paper.panel, task=task) if default else paper

    def tables(self, config: Config) -> list[Table]:
        key = repr((replace(config.data, step=None), config.site, config.panel, config.features.inputs))
        if key not in self._tables:
            self._tables[key] = load_tables(self.arguments.files, config)
        return self._tables[key]

    def fit(self, config: Config) -> Fitted:
        return fit_config(self.tables(config), config)

    def run(self, model: str, overrides: Sequence[str], **labels: Any) -> Result:
        """Fits and scores one model. The default also brings the references, on its rows."""
        config = self.config(overrides, model == DEFAULT)
        began = time.monotonic()
        fitted = self.fit(config)
        extra = {"parameters": fitted.trained.estimator.parameters}
        extra |= {"seconds": time.monotonic() - began} if self.timed else {}
        extra |= {"cv_rmse": np.mean([fold["rmse"] for fold in fitted.folds])} if fitted.folds else {}
        frame = predictions_of(fitted.trained, fitted.windows.span(TEST))
        capacity = capacity_of(fitted.windows.tables)
        rows = []
        for column, name in {"forecast": model, **(_REFERENCES if model == DEFAULT else {})}.items():
            for minutes, part in frame.groupby("horizon_min"):
                scores = point_scores(part["observed"].to_numpy(), part[column].to_numpy(), capacity)
                kept = {key: scores[key] for key in ("rmse", "mse", "mae", "bias", "error_std", "r", "r2", "nrmse")}
                rows.append(
                    {**labels, "model": name, "horizon_min": minutes, "rows": len(part), **kept}
                    | (extra if name == model else {})
                )
        self.rows += rows
        print(f"{time.monotonic() - self.began:5.0f} s  {model} {labels}: RMSE {rows[0]['rmse']:.4g}", flush=True)
        return Result(fitted, frame, rows)

    def search(self, space: Callable[[Any], list[str]], trials: int) -> list[str]:
        """The overrides with the best validation score, by Optuna's Bayesian search."""
        import optuna

        def objective(trial: Any) -> float:
            trial.set_user_attr("overrides", overrides := space(trial))
            return self.fit(self.config(overrides)).validation_score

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
