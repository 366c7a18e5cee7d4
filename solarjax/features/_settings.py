"""Holds settings against the task and the recipe that they choose."""

from collections.abc import Iterable

from solarjax._errors import SolarjaxError
from solarjax.config import Config, warn_of_no_effect
from solarjax.features._extra_features import definition_of
from solarjax.features._recipe import RECIPES
from solarjax.features._task import task_named


def check_feature_names(config: Config) -> None:
    task = task_named(config.task.kind)
    offered = (recipe for recipe in RECIPES.values() if recipe.is_offered)
    choices = sorted(recipe.name for recipe in offered if (recipe.baseline is not None) == task.spans_days)
    if config.features.recipe not in choices:
        raise SolarjaxError(
            f"With task.kind={task.name}, features.recipe={config.features.recipe} is not one of: {', '.join(choices)}."
        )
    for name in config.features.extra:
        definition_of(name)


def check_task(config: Config) -> None:
    task = task_named(config.task.kind)
    if fault := next(task.faults(config), None):
        raise SolarjaxError(fault)
    if config.data.neighbours and (task.spans_days or not task.sees_target):
        raise SolarjaxError(f"data.neighbours is for forecasts of the next hours, and not for task={task.name}.")


def check_features(config: Config, typed: Iterable[str] = ()) -> None:
    """Stop at settings that no pipeline can follow, and warn of the `typed` keys that this one has no use for."""
    check_feature_names(config)
    check_task(config)
    task = task_named(config.task.kind)
    recipe = RECIPES[config.features.recipe]
    of_other_recipes = {key for other in RECIPES.values() for key in other.settings} - set(recipe.settings)
    warn_of_no_effect(of_other_recipes.intersection(typed), f"with the {recipe.name} recipe")
    warn_of_no_effect(set(task.idle_settings).intersection(typed), f"with task.kind={task.name}")
