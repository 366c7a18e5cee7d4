"""train -m: a Hydra sweep."""

import dataclasses
import itertools
import logging
import os
import re
import sys
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from solarjax import _config, _overrides
from solarjax._commit import locked
from solarjax._config import Config
from solarjax._errors import Occupied
from solarjax._ownership import check_writable, is_own, is_run
from solarjax._scope import warn_of_idle
from solarjax._storage import packaged, to_json, write_file
from solarjax.cli._process import tune_for
from solarjax.data._sources import load
from solarjax.data._table import Table

_log = logging.getLogger("solarjax")
# Sweeps over these never change a shape, so they are taken from Hydra and trained together.
_MEMBER_KEYS = ("seed", "task.fold", "train.learning_rate")


def _trial_name(overrides: list[str]) -> str:
    from solarjax._run_folder import digest

    plain = "_".join(item.replace("=", "-", 1) for item in overrides) or "run"
    safe = re.sub(r"[^\w.,-]+", "", plain)
    return safe if len(safe) < 120 and safe == re.sub(r"[\[\]]", "", plain) else f"{safe[:100]}-{digest(overrides)[:8]}"


def _warn_if_blind(sweeper: Any) -> None:
    """A Bayesian search draws its first trials at random."""
    blind = (sweeper.get("sampler") or {}).get("n_startup_trials", 0)
    if sweeper.get("n_trials", blind + 1) <= blind:
        _log.warning("The first %d trials of this search are random, and it has no more. Raise n_trials.", blind)


@dataclass
class _Job:
    """What Hydra calls for each of its jobs. It is pickled to workers whole, with the parsed data."""

    files: list[Path]
    folder: Path
    overwrite: bool
    fixed: list[str]  # the keys that every trial shares
    members: list[list[str]]
    parsed: dict[str, list[Table]] = field(default_factory=dict)

    def tables(self, config: Config) -> list[Table]:
        data = dataclasses.replace(config.data, step=None)
        key = repr((data, config.site, config.panel, config.features.inputs, config.features.known_ahead))
        if key not in self.parsed:
            self.parsed = dict(list(self.parsed.items())[-3:]) | {key: load(self.files, config)}
            for warning in (warning for table in self.parsed[key] for warning in table.log.warnings):
                _log.warning("%s", warning)
        return self.parsed[key]

    def __call__(self, composed: Any) -> float:
        """The validation score, averaged over the members; infinite if one failed."""
        from hydra.core.hydra_config import HydraConfig

        own = [item for item in HydraConfig.get().overrides.task if item.partition("=")[0] not in self.fixed]
        results: dict[Path, Any] = {}
        try:
            base = _config.validate(_overrides.from_hydra(composed))
            configs = [_overrides.changed(base, _overrides.settings_in(member)) for member in self.members]
            warn_of_idle(base, map(_overrides.key_of, [*HydraConfig.get().overrides.task, *self.members[0]]))
            _warn_if_blind(HydraConfig.get().sweeper)
            tune_for(configs)
            from solarjax._training_run import train_runs

            trials = {self.folder / _trial_name(own + member): config for member, config in zip(self.members, configs)}
            results |= train_runs(self.tables(base), trials, self.overwrite, self.folder.name, self.files)
        except OSError:
            raise  # a full disk is no fault of this trial's
        except Exception as error:
            results |= {self.folder / _trial_name(own + member): error for member in self.members}
        scores = [self._record(folder, result, own) for folder, result in results.items()]
        return sum(scores) / len(scores)

    def _record(self, folder: Path, result: dict[str, Any] | Exception, overrides: list[str]) -> float:
        if isinstance(result, Exception):
            _log.warning("%s failed: %s", folder.name, result)
            check_writable(folder, ["failed.json"])
            failure = {"overrides": overrides, "error": f"{type(result).__name__}: {result}"}
            write_file(folder / "failed.json", to_json(failure))
            return float("inf")
        if is_own(folder, "failed.json"):
            (folder / "failed.json").unlink()
        _log.info("%s: validation score %.4f", folder.name, result["validation_score"])
        return result["validation_score"]


def _split(overrides: list[str]) -> tuple[list[str], list[str], list[list[str]]]:
    """(overrides for Hydra, those of them that are not swept, each member's overrides)."""
    from hydra.core.override_parser.overrides_parser import OverridesParser

    searching = any(item.startswith(("search=", "hydra/sweeper=")) for item in overrides)
    passed, fixed, axes = [], [], []
    for text, item in zip(overrides, OverridesParser.create().parse_overrides(overrides)):
        key = item.key_or_group
        if item.is_discrete_sweep() and key in _MEMBER_KEYS[: 2 if searching else 3]:
            axes.append([f"{key}={value}" for value in dict.fromkeys(item.sweep_string_iterator())])
        else:
            passed.append(text)
            fixed += [text] * (not item.is_sweep_override())
    return passed, fixed, [list(member) for member in itertools.product(*axes)]


def sweep(arguments: Namespace) -> int:
    import hydra
    from hydra.errors import HydraException
    from omegaconf.errors import OmegaConfBaseException

    folder = (arguments.out or Path("runs") / "sweep").resolve()
    os.environ.update(HYDRA_FULL_ERROR="1", RAY_USAGE_STATS_ENABLED="0")
    argv = sys.argv
    try:
        passed, fixed, members = _split(
            [item if re.match(r"data\.\w+=[\w/]+,", item) else _overrides.quoted(item) for item in arguments.overrides]
        )
        job = _Job(
            [file.resolve() for file in arguments.files],
            folder,
            arguments.overwrite,
            [item.partition("=")[0] for item in fixed],
            members,
        )
        shared = _overrides.compose([item for item in fixed if not item.lstrip("+").startswith("hydra")])
        if not any(re.match(r"data\b|experiment", item) for item in set(passed) - set(fixed)):
            job.tables(shared)  # once, here: a bad file stops the sweep, and workers need not see the files
        place = _overrides.quoted(f"data.target={folder}").partition("=")[2]
        options = [
            f"hydra.sweep.dir={place}",
            "hydra.sweep.subdir=.",
            "hydra/job_logging=none",
            "hydra/hydra_logging=none",
        ]
        sys.argv = ["solarjax", "--multirun", *passed, *options]

        def task(composed: Any) -> float:
            return job(composed)

        with locked(folder):
            check_writable(folder, ["multirun.yaml", "optimization_results.yaml"])  # which Hydra writes
            hydra.main(str(packaged("hydra_configs")), "train", version_base="1.3")(task)()
    except (HydraException, OmegaConfBaseException) as error:
        raise _overrides.explain(error) from error
    finally:
        sys.argv = argv
    return _summary(folder, arguments.json)


def _summary(folder: Path, as_json: bool) -> int:
    from solarjax._storage import read_json

    trials = sorted(path for path in folder.iterdir() if path.is_dir())
    failed = {trial.name: read_json(trial / "failed.json")["error"] for trial in trials if is_own(trial, "failed.json")}
    scores = {
        trial.name: read_json(trial / "metrics.json")["validation_score"]
        for trial in trials
        if trial.name not in failed and is_run(trial) and is_own(trial, "metrics.json")
    }
    ranked = dict(sorted(scores.items(), key=lambda item: item[1]))
    if as_json:
        print(to_json({"validation_scores": ranked, "failed": failed}), end="")
    else:
        print("Validation RMSE over that of clear-sky persistence (lower is better):")
        print(
            *(f"  {score:.4f}  {name}" for name, score in ranked.items()),
            *(f"  failed  {name}: {why}" for name, why in failed.items()),
            sep="\n",
        )
        print(f"Next: solarjax compare {folder}")
    return 2 if not ranked or any(why.startswith(Occupied.__name__) for why in failed.values()) else 0
