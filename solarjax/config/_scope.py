"""Tell which settings each command can follow, so that none is ignored in silence."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.config._overrides import asks_for_each, compose, is_of_a_sweep, key_of, settings_in
from solarjax.config._schema import Config, flatten
from solarjax.notices import NoticeKind, log_notices

_IDLE_SETTINGS = NoticeKind("idle_settings", "{keys:list} {verb} no effect {why}.")
_IDLE_WEATHER = NoticeKind("idle_weather_settings", "Without --weather, these have no effect: {keys:list}.")


def _group(name: str, but: Sequence[str] = ()) -> tuple[str, ...]:
    return tuple(key for key in flatten(Config()) if key.startswith(f"{name}.") and key not in but)


_READING = (*_group("data", but=("data.files", "data.step", "data.neighbours")), "site.capacity")
_READING_ONE_SITE = tuple(key for key in _READING if key != "data.pooled")
_WEATHER = ("weather.label", "weather.timezone")
_FETCHING = ("weather.url", "weather.models")
_PLACE = ("site.latitude", "site.longitude", "site.altitude")
_PANEL = _group("panel")
SCORING_KEYS = ("task.hours", "task.daylight_only", "task.max_zenith")
_SPANS = ("task.split", "task.split_by", "task.test_start", "task.test_end", "task.years", "task.months")
_TUNING = (*SCORING_KEYS, *_SPANS, *_group("train"), *_group("logger"), "seed", "rival")
_FOLLOWED = {
    "inspect": (*_READING, *_PLACE, *_PANEL, "data.files", "features.inputs", "features.known_ahead"),
    "weather": ("site.latitude", "site.longitude", *_FETCHING, "task.horizons"),
    "serve": (*_READING_ONE_SITE, *_PLACE, "site.planes", *_FETCHING, "task.horizons"),
    "forecast": (*_READING, *_WEATHER, "data.neighbours", "task.quantiles"),
    "evaluate": (*_READING, *_WEATHER, "data.neighbours", "task.quantiles", *SCORING_KEYS),
    "adapt": (*_READING, *_WEATHER, "data.neighbours", *_PLACE, *_PANEL, *_TUNING),
    "export": (*_PLACE, "site.planes", "site.capacity", "data.timezone"),
    "update": (*_READING_ONE_SITE, *_WEATHER, *_TUNING),
}


def followed_by(
    command: str, *, panel: bool = False, physical_curve: bool = False, planes: bool = False, any_weather: bool = False
) -> tuple[str, ...]:
    """Return the keys that `command` follows, with a model that has a panel's yield as its target, and so on."""
    further = {
        _PLACE: panel or physical_curve or planes,
        _PANEL: panel,
        ("site.planes",): planes,
        ("weather.inputs",): any_weather,
    }
    return (*_FOLLOWED[command], *(key for keys, are_followed in further.items() if are_followed for key in keys))


def refuse_others(command: str, settings: Mapping[str, Any], held: Mapping[str, Any]) -> None:
    """Stop at the first of `settings`, which `command` does not follow, unless it is `held` at that value anyway."""
    for key, value in settings.items():
        if (key, value) == ("logger.mode", "disabled") or (key in held and held[key] == value):
            continue
        if key == "data.files":
            raise SolarjaxError("data.files has no effect when files are given. Leave out one or the other.")
        if command == "weather":
            raise SolarjaxError(f"{key} has no effect on solarjax weather. Leave it out.")
        if command == "inspect":
            raise SolarjaxError(f"{key} has no effect on how files are read. It is a setting of solarjax train.")
        if key.partition(".")[0] in ("model", "features") or key in ("data.step", "task.horizons", "task.lookback"):
            raise SolarjaxError(f"{key} cannot be changed for a trained model. To change it, use solarjax train.")
        raise SolarjaxError(f"{key} has no effect in {command} with this model. Leave it out.")


def _idle(config: Config) -> list[tuple[bool, tuple[str, ...], str]]:
    """Return rows of (whether the row applies, the settings that then do nothing, why)."""
    kind = config.model.kind
    layers = ("model.dense", "model.bidirectional", "model.activation", "model.dropout", "model.batch_norm")
    of_networks = (*layers, "model.per_horizon", "model.ensemble", *_group("train", but=("train.augment",)))
    with_kind = f"with model.kind={','.join(config.model.kinds)}"
    return [
        (not config.model.is_network, of_networks, with_kind),
        (not config.model.is_network and kind != "lm_network", ("model.units",), with_kind),
        (config.model.is_network, ("model.pca", "model.max_rows"), with_kind),
        (kind in ("mlp", "none"), ("model.batch_norm", "train.l2"), with_kind),
        (config.train.schedule != "step", ("train.drop_period", "train.drop_factor"), "without train.schedule=step"),
        (config.panel.power is None, _PANEL, "without panel.power"),
        (not config.train.federated, ("train.local_steps",), "without train.federated"),
        (config.train.federated, ("train.distil",), "with train.federated"),
        (True, _FETCHING, "outside solarjax weather and serve"),
        (config.task.folds == 1, ("task.cross_validation",), "without task.folds"),
    ]


def warn_of_no_effect(keys: Collection[str], why: str) -> None:
    if keys:
        verb = "have" if len(keys) > 1 else "has"
        log_notices([_IDLE_SETTINGS(keys=sorted(keys), verb=verb, why=why)])


def warn_of_idle(config: Config, keys: Iterable[str]) -> None:
    """Name the typed settings that this model has no use for. One sweep may span models, so these are no errors."""
    typed = set(keys)
    for applies, idle, why in _idle(config):
        if applies:
            warn_of_no_effect(typed.intersection(idle), why)
            typed -= set(idle)


def warn_of_idle_weather(config: Config, has_weather: bool) -> None:
    given = [key for key in (*_WEATHER, "weather.inputs") if flatten(config)[key] is not None]
    if given and not has_weather:
        log_notices([_IDLE_WEATHER(keys=given)])


def refuse_backtest_settings(config: Config) -> None:
    for key in (key for key in ("refit", "issue_time") if getattr(config.task, key)):
        raise SolarjaxError(f"task.{key} has an effect only in solarjax backtest.")


def refuse_two_sources(overrides: Sequence[str], has_data: bool) -> None:
    if has_data and "data.files" in (key_of(item) for item in overrides if not asks_for_each(item)):
        refuse_others("train", {"data.files": None}, {})


def compose_run(overrides: Sequence[str]) -> Config:
    """Compose the settings of a run outside a sweep."""
    for item in overrides:
        if is_of_a_sweep(key := key_of(item)) or asks_for_each(item):
            raise SolarjaxError(f"{item if asks_for_each(item) else key} has an effect only in a sweep: add -m.")
    return compose(overrides)


def compose_reading(overrides: Sequence[str]) -> Config:
    """Compose the settings where data is only read. An experiment brings its own data settings."""
    if not overrides:
        return Config()  # without importing Hydra
    typed = settings_in([item for item in overrides if key_of(item) != "experiment"])
    refuse_others("inspect", {key: value for key, value in typed.items() if key not in _FOLLOWED["inspect"]}, {})
    config = compose(overrides)
    warn_of_idle(config, map(key_of, overrides))
    return config
