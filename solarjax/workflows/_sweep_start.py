"""Gives the trials of a sweep one kind of start, which would otherwise pass for the effect of what is swept."""

from collections.abc import Sequence
from contextlib import suppress

from solarjax._errors import SolarjaxError
from solarjax.config import SweepPlan
from solarjax.features import check_task, step_and_horizons
from solarjax.notices import NoticeKind, log_notices
from solarjax.reader import Table
from solarjax.training import can_distil, misfit_with_pretrained

_START = "train.from_pretrained"
_DISTIL = "train.distil"
# The settings and groups that decide whether the pretrained weights fit.
_DECIDING = r"(?!seed|rival|logger)\w+|data\.step|model\.(?!params|ensemble|per_horizon)\w+"
_DECIDING += r"|task\.(kind|lookback)|features\.(recipe|drop|first_guess)"
_USUAL_INTERVAL = 900  # s, of data that is not read yet
_NONE_DISTILLED = NoticeKind("none_distilled", f"Only some trials could be distilled, so none is ({_DISTIL}=false).")
_ALL_FROM_SCRATCH = NoticeKind(
    "all_from_scratch",
    "The pretrained weights do not fit every {setting} of this sweep. So that its trials can be compared, all start "
    "from scratch (train.from_pretrained=false).",
)


def _with_all_or_none_distilled(plan: SweepPlan) -> SweepPlan:
    if _DISTIL in plan.axes():
        return plan
    configs = plan.configs_across(r"train|model|train\.(loss|federated)|model\.per_horizon")
    if len({can_distil(config) for config in configs if config.train.from_pretrained and config.model.is_network}) < 2:
        return plan
    log_notices([_NONE_DISTILLED()])
    return plan.with_setting(_DISTIL, "false")


def with_one_start(plan: SweepPlan, tables: Sequence[Table] | None) -> SweepPlan:
    """Return a plan in which no network starts from the pretrained weights, if only some of them can."""
    if _START in plan.axes():
        return plan
    interval = max(table.description.step for table in tables) if tables else _USUAL_INTERVAL
    misfits = []
    for config in plan.configs_across(_DECIDING):
        with suppress(SolarjaxError):  # that trial will fail by itself
            check_task(config)
            if config.model.is_network:
                misfit = misfit_with_pretrained(config, step_and_horizons(config, interval)[0])
                misfits.append(misfit or (None if config.train.from_pretrained else _START))
        if None in misfits and any(misfits):
            log_notices([_ALL_FROM_SCRATCH(setting=next(filter(None, misfits)))])
            return plan.with_setting(_START, "false")
    return _with_all_or_none_distilled(plan)
