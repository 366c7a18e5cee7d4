"""Define the typed settings, and apply Hydra's overrides and sweeps. No Hydra object leaves this package."""

from solarjax.config._checks import with_settings
from solarjax.config._durations import parse_duration
from solarjax.config._multirun import HYDRA_FILES, Job, Member, SweepPlan, plan_sweep, run_sweep
from solarjax.config._overrides import Settings, as_overrides, compose, key_of, settings_in
from solarjax.config._planes import Plane, planes_from
from solarjax.config._schema import (
    CLASSICAL_KINDS,
    Config,
    DataConfig,
    FeaturesConfig,
    LoggerConfig,
    ModelConfig,
    PanelConfig,
    SiteConfig,
    TaskConfig,
    TrainConfig,
    WeatherConfig,
    as_yaml,
    config_from_dict,
    flatten,
    laid_over,
)
from solarjax.config._scope import (
    SCORING_KEYS,
    compose_reading,
    compose_run,
    followed_by,
    refuse_backtest_settings,
    refuse_others,
    refuse_two_sources,
    warn_of_idle,
    warn_of_idle_weather,
    warn_of_no_effect,
)
from solarjax.config._user_files import UNNAMED, with_user_files
