"""Turn a table into the windows that models see, by a task from `tasks/` and a recipe that lists `blocks/`.

Public is `register_feature`; the other names are for solarjax's own use.
"""

from solarjax.features import recipes, tasks
from solarjax.features._augment import with_other_views
from solarjax.features._extra_features import FEATURES, register_feature
from solarjax.features._fitting import clear_sky_source, columns_named, fit_pipeline
from solarjax.features._pipeline import USUAL_LEAD, Pipeline, Wanted
from solarjax.features._recipe import Feature
from solarjax.features._scaling import Scaled
from solarjax.features._settings import check_feature_names, check_features, check_task
from solarjax.features._splits import TEST, TRAIN, VALIDATION, assign_roles, date_of
from solarjax.features._task import DEFAULT_HORIZONS, step_and_horizons, task_named
from solarjax.features._windows import Windows, join

__all__ = ["register_feature"]
from solarjax.features._weather import forecasts_of
from solarjax.features.blocks._weather import further_columns
from solarjax.features.neighbours._correction import corrected
