"""Train models: losses, optimisers, schedules, the compiled loop, and members that train together.

Public are `register_loss`, `register_optimizer` and `register_schedule`; the other names are for solarjax's own use.
"""

from solarjax.training._backtest import Backtest, walk_forward
from solarjax.training._configs import Fitted, Trial, fit_config, fit_configs, fit_trials
from solarjax.training._distillation import can_distil
from solarjax.training._division import part_of
from solarjax.training._elsewhere import with_network
from solarjax.training._fine_tuning import Adapted, HeldOut, fine_tune
from solarjax.training._fit import Listener, fit_one, only
from solarjax.training._losses import register_loss
from solarjax.training._objective import changed_since, check_names, check_settings, code_signatures_for
from solarjax.training._optimizers import register_optimizer
from solarjax.training._problem import Problem, build_problem
from solarjax.training._rival import rival_for
from solarjax.training._schedules import register_schedule
from solarjax.training._warm_start import misfit_with_pretrained

__all__ = ["register_loss", "register_optimizer", "register_schedule"]
