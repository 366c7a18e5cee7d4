"""All that fixes a network but its weights. Compiled programs are cached under it."""

from dataclasses import dataclass

from solarjax.models._signature import Signature

NORM_EPSILON = 1e-3  # of batch normalisation: Keras's, so that the papers' settings carry over


@dataclass(frozen=True, kw_only=True)
class Architecture:
    kind: str  # a cell's name, or `mlp`
    lookback: int
    features: int
    outputs: int
    units: tuple[int, ...]
    dense: tuple[int, ...] = ()
    context: int = 0
    bidirectional: bool = False
    activation: str = "tanh"
    dropout: float = 0.0
    batch_norm: bool = False
    leads: int = 0  # if set, a second layer runs both ways across so many target times,
    per_lead: int = 0  # of each of which the context ends with so many features
    signature: Signature | None = None  # of the cell as it was trained; the first release stored none

    @property
    def is_recurrent(self) -> bool:
        return self.kind != "mlp"

    @property
    def has_standard_lstm(self) -> bool:
        """True if the cell computes the standard LSTM's equations, under whatever name."""
        return self.signature.is_standard_lstm(self.units[0]) if self.signature else self.kind == "lstm"

    @property
    def is_stack(self) -> bool:
        """True if it can be written as a `Stack`, which runs in NumPy and in the C runtime."""
        return not self.bidirectional and not self.leads and self.has_standard_lstm
