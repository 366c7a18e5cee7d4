"""Fine-tunes a model on another site, or on newer data."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from solarjax.data import Source, paths_in, warn_of
from solarjax.evaluation import cautions_about
from solarjax.training import Fitted, fine_tune
from solarjax.workflows._opening import ModelSource, open_with_data
from solarjax.workflows._saving import Metrics, save_run


def adapted_to(
    model: ModelSource, data: Source, overrides: Sequence[str], weather: Source | None = None
) -> tuple[Fitted, dict[str, Any]]:
    """The result, and what its metrics should say of it."""
    opened = open_with_data(model, data, overrides, "adapt", weather)
    adapted = fine_tune(opened.trained, opened.tables, opened.settings)
    fitted = Fitted(adapted.trained, adapted.trained.own_windows(opened.tables))
    warn_of(cautions_about(fitted.trained, *fitted.windows.held_out()))
    return fitted, {"adapted": adapted.changed, "reason": adapted.reason}


def adapt(
    model: ModelSource,
    files: Sequence[Path],
    overrides: Sequence[str],
    out: Path,
    overwrite: bool,
    weather: Source | None = None,
) -> Metrics:
    """Writes the new run into `out`, and returns its metrics."""
    fitted, outcome = adapted_to(model, files, overrides, weather)
    metrics = save_run(out, fitted, overwrite, outcome, [*files, *paths_in(weather)])
    verb = "Adapted" if outcome["adapted"] else "Kept the starting weights"
    logging.getLogger("solarjax").info("%s: %s.", verb, outcome["reason"])
    return metrics
