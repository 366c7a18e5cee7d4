"""Holds a trained model, makes its forecasts, and keeps its folder on disk. None of it needs the trainer."""

from solarjax.runs._arrays import load_checkpoint, save_checkpoint
from solarjax.runs._digest import digest
from solarjax.runs._estimators import Classical, Estimator, Networks
from solarjax.runs._folder import (
    PRETRAINED,
    STORED_NOTICE,
    check_room,
    commit_run,
    identity_of,
    is_pretrained,
    open_model,
    settings_file,
    stored_tables,
)
from solarjax.runs._forecasts import forecasts_csv, long_table, with_iso_times
from solarjax.runs._format import Header, description_of, fingerprint, read_header, reporting_damage, save_model
from solarjax.runs._model import History, TrainedModel
from solarjax.runs._pretraining_data import days_in_pretraining, have_related_skies, save_pretraining_data
from solarjax.runs._record import PRETRAINED_START, DataRecord, Record, inputs_of, sources_of, versions
from solarjax.runs._reshaping import with_leads, with_weather_columns
from solarjax.runs.migrations import migrated_metrics, shared_member_notices
