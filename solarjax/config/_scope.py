"""Which settings each command can follow, so that none is ignored in silence."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from solarjax._config import NETWORKS, Config, flatten
from solarjax._errors import SolarjaxError

_KEYS = tuple(flatten(Config()))


def _group(name: str, but: Sequence[str] = ()) -> tuple[str, ...]:
    return tuple(key for key in _KEYS if key.startswith(f"{name}.") and key not in but)


_READING = (*_group("data", but=("data.files", "data.step")), "site.capacity")
PLACE = ("site.latitude", "site.longitude", "site.altitude")
PANEL = _group("panel")
SCORING = ("task.hours", "task.daylight_only", "task.max_zenith")
_SPANS = ("task.split", "task.split_by", "task.test_start", "task.years", "task.months")
_TUNING = (*SCORING, *_SPANS, *_group("train"), *_group("logger"), "seed", "rival")
FOLLOWED = {
    "inspect": (*_READING, *PLACE, *PANEL, "data.files", "features.inputs", "features.known_ahead"),
    "forecast": _READING,
    "evaluate": (*_READING, *SCORING),
    "adapt": (*_READING, *PLACE, *PANEL, *_TUNING),
    "update": (*(key for key in _READING if key != "data.pooled"), *_TUNING),
}


def refuse_others(command: str, settings: Mapping[str, Any], held: Mapping[str, Any]) -> None:
    """Stops at the first of `settings`, which `command` does not follow, unless it is `held` at that value anyway."""
    for key, value in settings.items():
        if (key, value) == ("logger.mode", "disabled") or (key in held and held[key] == value):
            continue
        if key == "data.files":
            raise SolarjaxError("data.files has no effect when files are given. Leave out one or the other.")
        if command == "inspect":
            raise SolarjaxError(f"{key} has no effect on how files are read. It is a setting of solarjax train.")
        if key.partition(".")[0] in ("model", "features") or key in ("data.step", "task.horizons", "task.lookback"):
            raise SolarjaxError(f"{key} cannot be changed for a trained model. To change it, use solarjax train.")
        raise SolarjaxError(f"{key} has no effect in {command} with this model. Leave it out.")


def _idle(config: Config) -> list[tuple[bool, tuple[str, ...], str]]:
    """Rows of (whether the row applies, the settings that then do nothing, why)."""
    kind, recipe = config.model.kind, config.features.recipe
    layers = ("model.dense", "model.bidirectional", "model.activation", "model.dropout", "model.batch_norm")
    of_networks = (*layers, "model.per_horizon", "model.ensemble", *_group("train", but=("train.augment",)))
    with_kind = f"with model.kind={kind}"
    return [
        (kind not in NETWORKS, of_networks, with_kind),
        (kind not in (*NETWORKS, "lm_network"), ("model.units",), with_kind),
        (kind in NETWORKS, ("model.pca", "model.max_rows", "model.params"), with_kind),
        (kind in ("lstm", "gru"), ("model.activation",), with_kind),
        (kind == "mlp", ("model.bidirectional", "model.batch_norm", "train.l2"), with_kind),
        (recipe == "solar", ("features.scaling", "features.clear_sky_index"), "with features.recipe=solar"),
        (recipe == "plain", ("train.sensor_dropout",), "with features.recipe=plain"),
        (config.train.schedule != "step", ("train.drop_period", "train.drop_factor"), "without train.schedule=step"),
        (config.panel.power is None, PANEL, "without panel.power"),
        (config.task.folds == 1, ("task.cross_validation",), "without task.folds"),
        (config.task.kind == "estimate", ("task.horizons",), "with task.kind=estimate"),
    ]


def warn_of_idle(config: Config, keys: Iterable[str]) -> None:
    """Names the typed settings that this model has no use for. One sweep may span models, so these are no errors."""
    typed = set(keys)
    for applies, idle, why in _idle(config):
        if applies and (found := sorted(typed.intersection(idle))):
            verb = "have" if len(found) > 1 else "has"
            logging.getLogger("solarjax").warning("%s %s no effect %s.", ", ".join(found), verb, why)
            typed -= set(found)
