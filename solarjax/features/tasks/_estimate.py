"""Estimate the target from the other columns of the same step, as some papers do. This is no forecast."""

from collections.abc import Iterator

from solarjax.config import Config
from solarjax.features._task import Task


class EstimateTask(Task):
    name = "estimate"
    idle_settings = ("task.horizons",)
    sees_target = False
    why_no_export = why_no_model_bin = "This model makes same-step estimates; only forecasters can be exported."

    @property
    def title(self) -> str:
        return "same-step estimate, not a forecast"

    def faults(self, config: Config) -> Iterator[str]:
        if config.features.recipe != "plain":
            yield "task.kind=estimate needs features.recipe=plain."
        if config.features.extra:
            yield "task.kind=estimate takes no features.extra, which would see the very value that it estimates."

    def horizons(self, step: int, asked: list[int]) -> tuple[int, ...]:
        return (0,)
