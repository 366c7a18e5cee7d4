"""Tells which runs are repeats of one configuration, and names each configuration."""

import json
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from solarjax.config import ModelConfig
from solarjax.evaluation._entries import Entry
from solarjax.plugins import Signature

_REPEATS = ("seed", "task.fold")

_OF_A_BACKTEST = {"task.test_start", "task.test_end", "task.refit", "task.issue_time"}


def _settings(entry: Entry) -> dict[str, str]:
    return {key: json.dumps(value, sort_keys=True) for key, value in entry.settings.items() if key not in _REPEATS}


def _by_site(entries: Sequence[Entry]) -> list[list[Entry]]:
    sites = {site for entry in entries for site in entry.sites}
    return [[entry for entry in entries if site in entry.sites] for site in sorted(sites)]


def _varying(entries: Sequence[Entry]) -> list[str]:
    """Return the settings that differ among the runs of some site. What differs only between sites describes them."""
    counts = pd.DataFrame(pd.DataFrame(map(_settings, group)).nunique() for group in _by_site(entries)).max()
    return list(counts.index[counts > 1])


def _by_model(entries: Sequence[Entry], alike: Sequence[str] = ()) -> list[list[Entry]]:
    """Group entries by the model's name and their procedure, of which those that are `alike` count as one."""
    groups: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        groups.setdefault((entry.config.model.name, entry.procedure * (entry.procedure not in alike)), []).append(entry)
    return list(groups.values())


def swept_settings(entries: Sequence[Entry]) -> list[str]:
    """Return the settings that differ, without those that merely follow from the choice of model or procedure."""
    keys = {key for group in _by_model(entries, ("trained", "backtest")) for key in _varying(group)} - _OF_A_BACKTEST
    keys |= {key for group in _by_model(entries) for key in _varying(group)}
    return [key for key in _varying(entries) if key == "model.name" or key in keys]


def settings_between_sites(entries: Sequence[Entry]) -> list[str]:
    """Return the settings of the model and its training that differ from site to site, and at none of them."""
    keys: set[str] = set()
    for group in _by_model(entries):
        counts = pd.DataFrame(map(_settings, group)).nunique()
        keys |= set(counts.index[counts > 1]) - set(_varying(group))
    return sorted(key for key in keys if key.startswith(("model.", "train.", "features.", "task.lookback")))


def shown_setting(value: Any) -> str:
    if isinstance(value, float):  # as a search draws it
        return str(float(f"{value:.6g}"))
    return value if isinstance(value, str) else str(value).replace(" ", "")


def _hashes(entry: Entry, what: str) -> str:
    """Return short hashes of a run's `data` or `weather`. A run that has lost its data is like no other."""
    if (hashes := entry.scores.record.hashes(what)) is None:
        return f"unknown:{entry.fingerprint[:6]}"
    return "+".join(whole[:6] for whole in hashes) or "none"


def _source_fact(entries: Sequence[Entry], what: str) -> Callable[[Entry], str]:
    """Return what names a run's `data` or `weather`. Across sites that is its columns, if they tell the runs apart."""

    def hashes(entry: Entry) -> str:
        return _hashes(entry, what)

    def columns(entry: Entry) -> str:
        sources = getattr(entry.scores.record, what) or []
        return "+".join(sorted({name for source in sources for name in source.columns})) or "none"

    sites = _by_site(entries)
    do_tell = all(len(set(map(hashes, group))) == len(set(map(columns, group))) for group in sites)
    return columns if len(sites) > 1 and do_tell and entries[0].procedure != "evaluated" else hashes


def _neighbours_fact(entries: Sequence[Entry]) -> Callable[[Entry], Hashable]:
    """Return what names a run's neighbours: their number, if that tells apart the runs of each site."""

    def logs(entry: Entry) -> str:
        return "+".join(sorted(f"{one.site}:{one.hash[:6]}" for one in entry.neighbours))

    do_tell = all(len(set(map(logs, runs))) == len({len(run.neighbours) for run in runs}) for runs in _by_site(entries))
    return (lambda entry: len(entry.neighbours)) if do_tell else logs


def _start(entry: Entry) -> str:
    record = entry.scores.record
    start = f"{record.start}:{record.start_model[:6]}" if record.start_model else record.start
    return f"{start}, distilled" if record.distilled else start


def _versions(entry: Entry, entries: Sequence[Entry]) -> str:
    """Return the versions in which these runs differ."""
    versions = entry.scores.record.versions
    others = [other.scores.record.versions for other in entries]
    differing = [name for name, own in versions.items() if any(other.get(name, own) != own for other in others)]
    return ",".join(f"{name}-{versions[name]}" for name in differing or ["solarjax"])


def _code_version(part: str, entry: Entry, entries: Sequence[Entry]) -> int:
    """Number the state of a part's code from 1, among runs from before and after an edit to it."""
    distinct: list[Signature] = []
    for signature in filter(None, (other.code_signatures.get(part) for other in entries)):
        if not any(map(signature.trains_like, distinct)):
            distinct.append(signature)
    return list(map(entry.code_signatures[part].trains_like, distinct)).index(True) + 1


def _names_among(entries: Sequence[Entry], name: str) -> list[str]:
    """Name runs whose `name` says the same of their settings, by whatever else tells them apart."""
    varying = _varying(entries)

    def settings(entry: Entry) -> str:
        return json.dumps([_settings(entry)[key] for key in varying])

    all_settings = list(dict.fromkeys(map(settings, entries)))
    facts: dict[str, Callable[[Entry], Hashable]] = {
        "settings": lambda entry: all_settings.index(settings(entry)) + 1,
        "weather": _source_fact(entries, "weather"),
        "data": _source_fact(entries, "data"),
        "logs": _neighbours_fact(entries),
        "start": _start,
        "versions": lambda entry: _versions(entry, entries),
    }
    differing = {
        key: fact for key, fact in facts.items() if any(len(set(map(fact, group))) > 1 for group in _by_site(entries))
    }
    names = []
    for entry in entries:
        edits = {part: _code_version(part, entry, entries) for part in entry.code_signatures}
        words = [name, *(f"{key}={fact(entry)}" for key, fact in differing.items())]
        names.append(" ".join([*words, *(f"({part} version {n})" for part, n in edits.items() if n > 1)]))
    return names


def is_edited(configuration: str) -> bool:
    """Tell whether only a change of code sets a configuration apart from another."""
    return bool(re.search(r" version \d+\)$", configuration))


def _model_name(entry: Entry, swept: Sequence[str]) -> list[str]:
    """Return the model's name. The default's says LSTM, so it gives way to the cell that the model has."""
    model = entry.config.model
    if model.name != ModelConfig.name:
        return [model.name]
    return [] if "model.kind" in swept else [replace(model, bidirectional=False).title]


def _as_typed(key: str, value: Any) -> list[str]:
    entries = {f"{key}.{name}": item for name, item in value.items()} if isinstance(value, dict) else {key: value}
    return [f"{name}={shown_setting(item)}" for name, item in entries.items()]


def _with_lone_sites(name: str, entries: Sequence[Entry]) -> str:
    """Name the site in place of `each`, if these runs all hold out or tune for the same one."""
    sites = {site for entry in entries for site in entry.config.task.scored_sites}
    if len(sites) != 1:
        return name
    return re.sub(r"(task\.(?:hold_out|tune_for))=each", lambda found: f"{found[1]}=[{min(sites)}]", name)


def configurations(entries: Sequence[Entry], swept: Sequence[str]) -> list[str]:
    """Return a name for each run. Two share it only if nothing but the site, the seed or the fold sets them apart."""
    groups: dict[str, list[int]] = {}
    is_mixed = len({entry.procedure for entry in entries}) > 1
    for i, entry in enumerate(entries):
        procedure = [f"({entry.procedure})"] if is_mixed and entry.procedure != "trained" else []
        settings = (word for key in swept if key != "model.name" for word in _as_typed(key, entry.settings[key]))
        neighbours = ["with neighbours"] if entry.neighbours else []
        groups.setdefault(" ".join([*_model_name(entry, swept), *neighbours, *procedure, *settings]), []).append(i)
    names: dict[int, str] = {}
    for name, members in groups.items():
        group = [entries[i] for i in members]
        names.update(zip(members, _names_among(group, _with_lone_sites(name, group))))
    return [names[i] for i in range(len(entries))]
