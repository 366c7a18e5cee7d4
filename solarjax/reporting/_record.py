"""Words a run's record."""

from solarjax.evaluation import Scores
from solarjax.reader import some_of
from solarjax.runs import DataRecord, Record

_UNKNOWN = "unknown"
_STARTS = {
    "scratch": "from scratch",
    "pretrained": "from the pretrained weights",
    "run": "from another run's weights",
    "elsewhere": "outside solarjax",
}


def _shown(number: float | None, form: str) -> str:
    return _UNKNOWN if number is None else format(number, form)


def _source(source: DataRecord) -> str:
    files = some_of(source.files) if source.files else source.site
    if source.files and not files.startswith(source.site):
        files += f" for {source.site}"
    return f"{files} ({source.start[:10]} to {source.end[:10]}, {source.rows:,} rows, hash {source.hash[:6]})"


def _sources(sources: list[DataRecord] | None) -> str:
    return _UNKNOWN if sources is None else some_of(list(map(_source, sources)), "; ") or "none"


def _training(record: Record) -> str:
    parts = [_STARTS.get(record.start, "start unknown")]
    if record.kept_its_start:
        parts[0] += " (kept as they were)"
    if record.distilled:
        parts[0] += " and from scratch, distilled with boosting"
    if record.learning_rate != 0:
        parts.append(f"learning rate {_shown(record.learning_rate, 'g')}")
    if record.best_epochs and record.epochs:
        parts.append(f"best epoch {some_of(list(map(str, record.best_epochs)))} of {max(record.epochs)}")
    return ", ".join(filter(None, [*parts, record.tuning]))


def run_facts(scores: Scores) -> dict[str, str]:
    """Return the facts of a run's record; after what was scored, if that was other data."""
    facts = record_facts(scores.record)
    if not scores.scored_on:
        return facts
    scored = {f"Scored {key}": _sources(sources) for key, sources in scores.scored_on.items()}
    return scored | {"Training data": facts.pop("Data"), "Training weather": facts.pop("Weather"), **facts}


def record_facts(record: Record) -> dict[str, str]:
    """Return a record's facts by title. A terminal does without the last two."""
    idle = f" (given, but without a say: {', '.join(record.idle_inputs)})" if record.idle_inputs else ""
    windows = f"{_shown(record.training_windows, ',')}, {_shown(record.augmented_share, '.0%')} of them by augmentation"
    return {
        "Data": _sources(record.data),
        "Weather": _sources(record.weather),
        **({"Neighbours": _sources(record.neighbours)} if record.neighbours else {}),
        "Inputs": ", ".join(record.inputs) + idle,
        "Training": _training(record),
        "Training windows": windows,
        "Versions": ", ".join(map(" ".join, record.versions.items())),
    }
