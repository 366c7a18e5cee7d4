"""Turns what the user typed and wrote into the settings and the tables of a new run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from solarjax.config import Config, Settings, as_overrides, compose_run, key_of, warn_of_idle_weather, with_user_files
from solarjax.evaluation import RunScores, read_scores
from solarjax.notices import NoticeKind, log_notices
from solarjax.reader import Source, Table, warn_about
from solarjax.runs import sources_of, versions
from solarjax.sources import load_tables
from solarjax.storage import is_own, is_run
from solarjax.training import check_settings
from solarjax.workflows._named_sources import sources_for

_NO_REPEAT = NoticeKind("may_not_repeat", "The run {folder} {differences}. So its numbers may not repeat.")


def config_for_run(
    settings: Sequence[Settings], config: str | Path | None = None, config_dir: str | Path | None = None
) -> Config:
    overrides = as_overrides(settings)
    composed = compose_run(with_user_files(overrides, config, config_dir))
    check_settings(composed, map(key_of, overrides))
    return composed


def _differences(scores: RunScores, tables: Sequence[Table]) -> Iterator[str]:
    """Yield what sets a stored run apart from a training with its settings on these tables."""
    record = scores.record
    for what, now in sources_of(tables).items():
        if record.hashes(what) not in (None, tuple(source.hash for source in now)):
            files = ", ".join(name for source in getattr(record, what) for name in source.files or [source.site])
            yield f"had other {what} ({files[:200]})" if files else f"had no {what}"
    if scores.adapted is not None:
        yield "was adapted from other weights"
    if (record.trained_beside or 0) > len(scores.cross_validation) * len(record.epochs or []):
        yield "trained in one stack with other trials, where sums are rounded differently"
    if changed := [name for name, old in record.versions.items() if versions().get(name) != old]:
        yield f"had another version of {', '.join(changed).replace('source', 'the source')}"


def settings_and_tables(
    data: Source | None, config: Config, weather: Source | None, config_file: str | Path | None = None
) -> tuple[Config, list[Table]]:
    """Read each site's table. If `config_file` lies in a run's folder, say why that run's numbers may not repeat."""
    sources = sources_for(config, data, weather, config_file)
    config, data, weather = sources.config_for(config), sources.data, sources.weather
    warn_of_idle_weather(config, weather is not None)
    tables = load_tables(data, config, weather=weather)
    warn_about(tables)
    is_of_a_run = config_file and is_run(folder := Path(config_file).parent) and is_own(folder, "metrics.json")
    if is_of_a_run and (differences := list(_differences(read_scores(folder), tables))):
        log_notices([_NO_REPEAT(folder=str(folder), differences=", and ".join(differences))])
    return config, tables


@contextmanager
def logging_new_findings(tables: Sequence[Table]) -> Iterator[None]:
    """Log the notices that the tables gain within the block, as when fitting drops an input."""
    known = [notice for table in tables for notice in table.findings.notices]
    yield
    log_notices(notice for table in tables for notice in table.findings.notices if notice not in known)
