"""Fine-tunes a model on another site, or on newer data."""

import logging
from collections.abc import Sequence
from pathlib import Path

from solarjax.evaluation import Scores, cautions_about
from solarjax.notices import log_notices
from solarjax.reader import Source, paths_in
from solarjax.reporting import RunLog
from solarjax.training import Adapted, Fitted, Listener, fine_tune
from solarjax.workflows._opening import ModelSource, open_with_data
from solarjax.workflows._saving import save_run


def adapted_to(
    model: ModelSource,
    data: Source,
    overrides: Sequence[str],
    weather: Source | None = None,
    listener: Listener | None = None,
) -> tuple[Fitted, Adapted]:
    opened = open_with_data(model, data, overrides, "adapt", weather)
    adapted = fine_tune(opened.trained, opened.tables, opened.settings, listener)
    fitted = Fitted(adapted.trained, opened.tables)
    log_notices(cautions_about(fitted.trained, *fitted.windows.held_out()))
    return fitted, adapted


def adapt(
    model: ModelSource,
    files: Sequence[Path],
    overrides: Sequence[str],
    out: Path,
    overwrite: bool,
    weather: Source | None = None,
) -> Scores:
    """Tune a model on a site's data, and write the new run into `out`."""
    is_free = overwrite or not (out.exists() and any(out.iterdir()))  # or else it may not be written to at all
    with RunLog(out) as log:
        fitted, outcome = adapted_to(model, files, overrides, weather, log.epochs if is_free else None)
        scores = save_run(out, fitted, overwrite, outcome, [*files, *paths_in(weather)], log)
    verb = "Adapted" if outcome.changed else "Kept the starting weights"
    logging.getLogger("solarjax").info("%s: %s.", verb, outcome.reason)
    return scores
