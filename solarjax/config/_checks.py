"""Check settings against the schema and each other. Names of tasks, recipes and layers are checked in their homes."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, get_args

import msgspec

from solarjax._errors import SolarjaxError
from solarjax.config._planes import planes_from
from solarjax.config._schema import CLASSICAL_KINDS, Config, config_from_dict


def _limit_in(hint: Any) -> str | None:
    """Return the words for the limit that a type annotation holds, at whatever depth."""
    if isinstance(hint, msgspec.Meta):
        return hint.description
    return next(filter(None, map(_limit_in, get_args(hint))), None)


def _check_values(config: Config) -> None:
    """Stop at the first setting whose value the schema does not allow."""
    try:
        msgspec.convert(msgspec.to_builtins(config, enc_hook=lambda number: number.item()), Config)  # NumPy's
    except msgspec.ValidationError as error:
        fault, _, path = str(error).partition(" - at `$.")
        key, _, index = path.rstrip("]`").partition("[")
        group, _, name = key.rpartition(".")
        section = getattr(config, group) if group else config
        value = getattr(section, name)[int(index)] if index else getattr(section, name)
        limit = _limit_in(section.__annotations__[name]) or f"has the wrong type: {fault}"
        raise SolarjaxError(f"{key}={value} {limit}.") from error


def _broken_rules(config: Config) -> Iterator[str]:
    """Yield what is wrong between settings."""
    task, model = config.task, config.model
    if len(task.split) != 3 or abs(sum(task.split) - 1) >= 1e-6 or min(task.split[:2]) <= 0:
        yield "task.split needs three shares that sum to 1, such as [0.7,0.1,0.2]."
    if task.hours is not None and len(task.hours) != 2:
        yield "task.hours needs a first and a last hour, such as [7,19]."
    if task.fold is not None and not (task.folds > 1 and 0 <= task.fold < task.folds):
        yield "task.fold counts from 0 and must be below task.folds."
    if task.hold_out and task.tune_for:
        yield "Give task.hold_out or task.tune_for, and not both. Held-out sites are tuned by task.tune_days."
    if task.tune_days and not task.hold_out:
        yield "task.tune_days needs task.hold_out, the sites whose days those are."
    if (task.tune_days or task.tune_for) and not model.is_network:
        yield f"model.kind={model.kind} is a classical model, which cannot be tuned for a site."
    if (config.site.latitude is None) != (config.site.longitude is None):
        yield "Give site.latitude and site.longitude together."
    if (config.panel.power is None) != (config.panel.area is None):
        yield "Give panel.power and panel.area together."
    if model.is_network and not model.units:
        yield "model.units needs at least one layer."
    if not (model.kinds and all(isinstance(kind, str) for kind in model.kinds)):
        yield f"model.kind={model.kind} must be a name, or a list of names such as [conv,lstm]."
    if isinstance(model.kind, list) and len(model.kind) != len(model.units):
        yield (
            f"model.kind names {len(model.kind)} layers and model.units has {len(model.units)}, which a task may have "
            f"set. Give one for each, as in model.units=[{','.join(['16'] * len(model.kind))}]."
        )
    if len(model.kinds) > 1 and (whole := [kind for kind in model.kinds if kind in ("mlp", "none", *CLASSICAL_KINDS)]):
        yield f"{whole[0]} is a whole model, and cannot be one layer of model.kind."


def validate(config: Config) -> Config:
    """Return the config, with a list of one kind of layer as that kind. Stop at any setting that is wrong."""
    _check_values(config)
    planes_from(config.site.planes)
    if fault := next(_broken_rules(config), None):
        raise SolarjaxError(fault)
    if len(kinds := set(config.model.kinds)) == 1:  # [lstm,lstm] is the same model as lstm
        return dataclasses.replace(config, model=dataclasses.replace(config.model, kind=kinds.pop()))
    return config


def with_settings(config: Config, settings: Mapping[str, Any]) -> Config:
    """Return a checked copy of `config`, with `settings` under their dotted keys."""
    stored = dataclasses.asdict(config)
    for key, value in settings.items():
        group, _, name = key.rpartition(".")
        (stored[group] if group else stored)[name] = value
    return validate(config_from_dict(stored))
