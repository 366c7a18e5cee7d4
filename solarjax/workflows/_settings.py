"""From what the user typed and wrote to the settings of a new run."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from solarjax.config import Config, as_yaml, compose_run, key_of, refuse_two_sources, with_user_files
from solarjax.evaluation import Scores, read_scores
from solarjax.reader import Table, warn_of
from solarjax.runs import DataRecord, sources_of, versions
from solarjax.storage import is_own, is_run
from solarjax.training import check_settings


def config_for_run(
    overrides: Sequence[str],
    config: str | Path | None = None,
    config_dir: str | Path | None = None,
    *,
    has_data: bool = False,
) -> Config:
    refuse_two_sources(overrides, has_data)
    composed = compose_run(with_user_files(overrides, config, config_dir))
    check_settings(composed, map(key_of, overrides))
    return composed


def composed_yaml(overrides: Sequence[str], config: Path | None, config_dir: Path | None) -> str:
    """Return what `--cfg job` prints, and `--config` reads."""
    return as_yaml(config_for_run(overrides, config, config_dir))


def _hashes(sources: list[DataRecord]) -> list[str]:
    return [source.hash for source in sources]


def _differences(scores: Scores, tables: Sequence[Table]) -> Iterator[str]:
    record = scores.record
    if record.versions is None:
        yield "kept no record of its data and versions"
    given = sources_of(tables)
    for kind, then in (("data", record.data), ("weather", record.weather)):
        if then is not None and _hashes(then) != _hashes(given[kind]):
            files = ", ".join(name for source in then for name in source.files or [source.site])
            yield f"had other {kind} ({files[:200]})" if then else f"had no {kind}"
    if scores.of_run.adaptation:
        yield "was adapted from other weights"
    if (record.trained_beside or 0) > len(scores.of_run.folds) * len(record.epochs or []):
        yield "trained in one stack with other trials, where sums are rounded differently"
    if record.versions and (changed := [name for name, old in record.versions.items() if versions().get(name) != old]):
        yield f"had another version of {', '.join(changed).replace('source', 'the source')}"


def warn_if_no_repeat(config: str | Path | None, tables: Sequence[Table]) -> None:
    """Warn why this training may give other numbers than the run in whose folder `config` lies, if it does."""
    if config is None or not (is_run(folder := Path(config).parent) and is_own(folder, "metrics.json")):
        return
    if differences := list(_differences(read_scores(folder), tables)):
        warn_of([f"The run {folder} {', and '.join(differences)}. So its numbers may not repeat."])
