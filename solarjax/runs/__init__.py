"""A trained model, its forecasts, and its folder on disk. None of it needs the trainer."""

from solarjax.runs._arrays import load_arrays, save_arrays
from solarjax.runs._band import HEADS, QUANTILES, in_units, pinball_loss, with_band
from solarjax.runs._estimators import Classical, Estimator, Networks
from solarjax.runs._folder import (
    PRETRAINED,
    check_room,
    commit_run,
    digest,
    holds_model,
    holds_run,
    identity_of,
    is_pretrained,
    open_model,
    stored_tables,
)
from solarjax.runs._forecasts import forecasts_csv, long_table, with_iso_times
from solarjax.runs._format import fingerprint, save_model, stored_signature
from solarjax.runs._model import TrainedModel

__all__ = [
    "Classical",
    "Estimator",
    "HEADS",
    "Networks",
    "PRETRAINED",
    "QUANTILES",
    "TrainedModel",
    "check_room",
    "commit_run",
    "digest",
    "fingerprint",
    "forecasts_csv",
    "holds_model",
    "holds_run",
    "identity_of",
    "in_units",
    "is_pretrained",
    "load_arrays",
    "long_table",
    "open_model",
    "pinball_loss",
    "save_arrays",
    "save_model",
    "stored_signature",
    "stored_tables",
    "with_band",
    "with_iso_times",
]
