"""Tells which runs are repeats of one configuration, and names each configuration."""

import json
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import pandas as pd

from solarjax.evaluation._entries import Entry
from solarjax.plugins import Signature

_REPEATS = ("seed", "task.fold")


def _settings(entry: Entry) -> dict[str, str]:
    return {key: json.dumps(value, sort_keys=True) for key, value in entry.settings.items() if key not in _REPEATS}


def swept_settings(entries: Sequence[Entry]) -> list[str]:
    """Return the settings that differ, without those that merely follow from the choice of model."""
    settings = pd.DataFrame(map(_settings, entries))
    keys = [key for key in settings if settings[key].nunique() > 1]
    return [key for key in keys if key == "model.name" or settings.groupby("model.name")[key].nunique().max() > 1]


def shown_setting(value: Any) -> str:
    return value if isinstance(value, str) else str(value).replace(" ", "")


def _hashes(entry: Entry, what: str) -> str:
    """Return short hashes of a run's `data` or `weather`. A run that has lost its data is like no other."""
    if (hashes := entry.scores.record.hashes(what)) is None:
        return f"unknown:{entry.header.sha256[:6]}"
    return "+".join(whole[:6] for whole in hashes) or "none"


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
    for signature in filter(None, (other.header.code_signatures.get(part) for other in entries)):
        if not any(map(signature.trains_like, distinct)):
            distinct.append(signature)
    return list(map(entry.header.code_signatures[part].trains_like, distinct)).index(True) + 1


def _names_among(entries: Sequence[Entry], name: str) -> list[str]:
    """Name runs whose `name` says the same of their settings, by whatever else tells them apart."""
    all_settings = list(dict.fromkeys(json.dumps(_settings(entry)) for entry in entries))
    facts: dict[str, Callable[[Entry], Hashable]] = {
        "settings": lambda entry: all_settings.index(json.dumps(_settings(entry))) + 1,
        "weather": lambda entry: _hashes(entry, "weather"),
        "data": lambda entry: _hashes(entry, "data"),
        "start": _start,
        "versions": lambda entry: _versions(entry, entries),
    }
    differing = {key: fact for key, fact in facts.items() if len(set(map(fact, entries))) > 1}
    names = []
    for entry in entries:
        edits = {part: _code_version(part, entry, entries) for part in entry.header.code_signatures}
        words = [name, *(f"{key}={fact(entry)}" for key, fact in differing.items())]
        names.append(" ".join([*words, *(f"({part} version {n})" for part, n in edits.items() if n > 1)]))
    return names


def is_edited(configuration: str) -> bool:
    """Tell whether only a change of code sets a configuration apart from another."""
    return bool(re.search(r" version \d+\)$", configuration))


def configurations(entries: Sequence[Entry], swept: Sequence[str]) -> list[str]:
    """Return a name for each run. Two share it only if nothing but the seed or the fold sets them apart."""
    groups: dict[str, list[int]] = {}
    for i, entry in enumerate(entries):
        settings = (f"{key}={shown_setting(entry.settings[key])}" for key in swept if key != "model.name")
        groups.setdefault(" ".join([entry.settings["model.name"], *settings]), []).append(i)
    names: dict[int, str] = {}
    for name, members in groups.items():
        names.update(zip(members, _names_among([entries[i] for i in members], name)))
    return [names[i] for i in range(len(entries))]
