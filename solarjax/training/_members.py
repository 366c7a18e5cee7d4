"""A `Member` is one network in a stack that trains together, with its own rows, seed and schedule."""

import math
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from solarjax.config import Config, TrainConfig
from solarjax.durations import DAY
from solarjax.evaluation import day_numbers, significance_level
from solarjax.models import Weights
from solarjax.runs import TrainedModel
from solarjax.training._losses import Loss, Targets
from solarjax.training._problem import Problem
from solarjax.training._program import Examples, Plan
from solarjax.training._schedules import learning_rates

_STEPS_AN_EPOCH = 400  # what the automatic batch size aims at
_MOST_HORIZONS = 1 << 17  # more than a day has steps


@dataclass(frozen=True)
class PromotionTest:
    """Holds what a member's best epoch has to show, if it is to replace the weights that it started from."""

    days: Int[np.ndarray, "m horizons"]  # of the validation targets, counted from 0
    level: float  # the highest p-value that promotes it


def promotion_test(problem: Problem, start: TrainedModel) -> PromotionTest | None:
    """Return the test of promotion for tuning `start`, or None if the log is so long that any lead will do."""
    origins, table = problem.train.origin, problem.train.tables[0]
    if start.may_know(table) and table.starts[0] < start.seen_until <= table.end:
        origins = origins[origins >= start.seen_until]
    level = significance_level(problem.pipeline.task.learning_pace * len(np.unique(origins // DAY)))
    return PromotionTest(day_numbers(problem.validation, problem.pipeline), level) if level < 1 else None


@dataclass(frozen=True)
class Member:
    examples: Examples
    train: Int[np.ndarray, " n"]  # positions in `examples`
    validation: Int[np.ndarray, " m"]
    settings: TrainConfig
    seed: tuple[int, ...]
    emphasis: Float[np.ndarray, " horizons"]  # as the loss takes it
    start: Weights | None = None  # of a warm start; these compete as "epoch 0"
    promotion: PromotionTest | None = None
    sites: tuple[Int[np.ndarray, " _"], ...] = ()  # in federated training, each one's part of `train`
    fixed_steps: int | None = None  # of an epoch at one of those sites, whatever the length of its log

    @property
    def _windows_at_a_site(self) -> float:
        return len(self.train) / max(len(self.sites), 1)

    @property
    def batch_size(self) -> int:
        """Return the batch size that is set, or else one that gives an epoch a usual number of steps.

        Weight decay acts once a step, so an epoch of similar length keeps one recipe right at any size. Federated
        sites each take that many steps, and share out the batch.
        """
        automatic = 2 ** np.clip(np.round(np.log2(self._windows_at_a_site / _STEPS_AN_EPOCH)), 5, 11)
        return self.settings.batch_size or int(automatic)

    @property
    def steps(self) -> int:
        whole_pass = self.fixed_steps or math.ceil(self._windows_at_a_site / self.batch_size)
        return min(whole_pass, self.settings.steps_per_epoch or whole_pass)

    def _averaging(self, epoch: int) -> float:
        share = 1 / (self.settings.average * self.steps) if self.settings.average else 1.0
        soon_forgetting_the_start = 3 / (self.steps * (epoch + 1))
        return min(1.0, max(share, soon_forgetting_the_start))

    def plan(self, epoch: int, steps: int, first: int, running: bool) -> Plan:
        """Plan an epoch, padded to `steps`, for examples that begin at `first` in the stack's.

        The draws depend on the seed and the epoch alone, which is what makes resuming exact.
        """
        random = np.random.default_rng([*self.seed, epoch])
        rates = np.zeros(steps, np.float32)
        if running:
            rates[: self.steps] = learning_rates(self.settings, epoch, self.steps)
        return Plan(
            batches=(first + np.resize(random.permutation(self.train), (steps, self.batch_size))).astype(np.int32),
            rates=rates,
            seeds=random.integers(2**32, size=steps, dtype=np.uint32),
            taken=running & (np.arange(steps) < self.steps),
            emphasis=self.emphasis.astype(np.float32),
            l2=np.float32(self.settings.l2),
            weight_decay=np.float32(self.settings.weight_decay),
            averaging=np.float32(self._averaging(epoch)),
        )


def examples_of(problem: Problem) -> Examples:
    """Return a problem's examples: the training windows, then the validation windows."""
    parts = (problem.augmented, problem.validation)
    # Averaging makes federated sites count alike already.
    training = replace(problem, sites_count_alike=False) if problem.config.train.federated else problem
    values, weights = map(np.concatenate, zip(training.targets(parts[0]), problem.targets(parts[1])))
    offsets = np.concatenate([part.offset / part.gain for part in parts]).astype(np.float32)
    ends = np.concatenate([part.ends for part in parts]).astype(np.int32)
    context = np.concatenate([part.context for part in parts])
    return Examples(problem.augmented.rows, ends, context, Targets(values, offsets, weights))


def _seed(config: Config, copy: int, position: int) -> tuple[int, int]:
    """Return a member's seed.

    No two seeds share a member. Seed 0's ensemble is that of the single networks of seeds 0, 1, and so on.
    """
    if config.seed == 0 or config.model.ensemble == 1:
        return config.seed + copy, position
    return config.seed, position + _MOST_HORIZONS * (copy + 1)


def members_of(problem: Problem, examples: Examples, loss: Loss) -> list[Member]:
    """Return a problem's members: an ensemble's copies, each as one joint model or as one model for each horizon."""
    config = problem.config
    count = len(problem.pipeline.horizons)
    # A horizon's own model is scaled so that the mean over the horizons is that horizon's loss.
    emphases = np.eye(count) * loss.emphasis(count) if config.model.per_horizon else np.ones((1, count))
    train, validation = np.split(np.arange(len(examples.ends)), [len(problem.augmented)])
    site = problem.augmented.site
    sites = tuple(train[site == one] for one in np.unique(site)) if config.train.federated else ()
    return [
        Member(examples, train, validation, config.train, _seed(config, copy, position), emphasis, sites=sites)
        for copy in range(config.model.ensemble)
        for position, emphasis in enumerate(emphases)
    ]


def starting_from(members: list[Member], weights: Weights, promotion: PromotionTest | None) -> list[Member]:
    """Return the members with a start each, from a stack of weights that is repeated if it is shorter."""
    count = len(weights.params)
    return [replace(member, start=weights.of(i % count), promotion=promotion) for i, member in enumerate(members)]
