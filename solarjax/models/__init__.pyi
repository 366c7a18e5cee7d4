from ._architecture import TRUST_GAIN, Architecture
from ._cells import Cell, GRUCell, LSTMCell, RNNCell
from ._compiled import initialiser, over_members, predict_members, trained_network
from ._day_ahead_numpy import day_ahead_outputs
from ._dropout import random_bits
from ._folding import fold_batch_norm, merge_members
from ._jax_settings import jax_defaults
from ._layers import CausalConv, SelfAttention
from ._networks import Network
from ._parts import Parts, is_batch_statistic, is_in_sequence_layer, is_input_matrix, is_matrix
from ._probe_inputs import standard_signature
from ._registry import (
    KINDS,
    check_arguments,
    check_kinds,
    is_known_kind,
    register_cell,
    register_layer,
    without_idle_params,
)
from ._sequence import C_ENGINES, Engine, Recurrent
from ._signatures import ready_to_run, ready_to_train, with_todays_signature
from ._stand_ins import can_fold_batch_norm, engine_for, export_engine, training_engine
from ._standard_cells import GATES, CellWeights, DenseLayer, Stack, Tensor, side_by_side
from ._weights import Layout, Weights, layout_of
from .classical import Sample, fit_classical, fit_quick_booster, predict_classical
from .fused import ADAM_BETAS, ADAM_EPSILON, fused_adam, kernels_available

__all__ = [
    "C_ENGINES",
    "GATES",
    "side_by_side",
    "TRUST_GAIN",
    "ADAM_BETAS",
    "ADAM_EPSILON",
    "Architecture",
    "CausalConv",
    "Cell",
    "DenseLayer",
    "Engine",
    "GRUCell",
    "KINDS",
    "LSTMCell",
    "Layout",
    "CellWeights",
    "Network",
    "Parts",
    "RNNCell",
    "Recurrent",
    "Sample",
    "SelfAttention",
    "Stack",
    "Tensor",
    "Weights",
    "can_fold_batch_norm",
    "check_arguments",
    "check_kinds",
    "day_ahead_outputs",
    "engine_for",
    "export_engine",
    "fit_classical",
    "fit_quick_booster",
    "fold_batch_norm",
    "fused_adam",
    "initialiser",
    "is_batch_statistic",
    "is_in_sequence_layer",
    "is_input_matrix",
    "is_known_kind",
    "is_matrix",
    "jax_defaults",
    "kernels_available",
    "layout_of",
    "merge_members",
    "over_members",
    "predict_classical",
    "predict_members",
    "random_bits",
    "ready_to_run",
    "ready_to_train",
    "register_cell",
    "register_layer",
    "standard_signature",
    "trained_network",
    "training_engine",
    "with_todays_signature",
    "without_idle_params",
]
