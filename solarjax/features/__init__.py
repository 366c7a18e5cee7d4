"""A table to the windows that models see. A recipe lists `blocks/` of features, and each task is a module in `tasks/`.

Public is `register_feature`; the other names are for solarjax's own use.
"""

from solarjax.features import recipes, tasks
from solarjax.features._augment import with_other_views
from solarjax.features._extra_features import FEATURES, register_feature
from solarjax.features._fitting import columns_named, fit_pipeline
from solarjax.features._pipeline import USUAL_LEAD, Pipeline, Wanted
from solarjax.features._recipe import Feature
from solarjax.features._scaling import Scaled
from solarjax.features._settings import check_feature_names, check_features, check_task
from solarjax.features._splits import TEST, TRAIN, VALIDATION, assign_roles
from solarjax.features._task import DEFAULT_HORIZONS, step_and_horizons, task_named
from solarjax.features._windows import Windows, join
from solarjax.plant import DAYLIGHT, FILL, HISTORY_DAYS, SUNLIGHT, parse_duration, year_table

__all__ = [
    "DAYLIGHT",
    "DEFAULT_HORIZONS",
    "FEATURES",
    "FILL",
    "Feature",
    "HISTORY_DAYS",
    "Pipeline",
    "SUNLIGHT",
    "Scaled",
    "TEST",
    "TRAIN",
    "USUAL_LEAD",
    "VALIDATION",
    "Wanted",
    "Windows",
    "assign_roles",
    "check_feature_names",
    "check_features",
    "check_task",
    "columns_named",
    "fit_pipeline",
    "join",
    "parse_duration",
    "recipes",
    "register_feature",
    "step_and_horizons",
    "task_named",
    "tasks",
    "with_other_views",
    "year_table",
]
