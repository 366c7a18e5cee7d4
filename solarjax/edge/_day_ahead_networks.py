"""Quantise a day-ahead network as an encoder and a decoder for each member, and run those in the C runtime."""

import struct

import numpy as np
from jaxtyping import Float

from solarjax.bands import HEADS
from solarjax.edge._quantise import Quantised, in_c, quantise
from solarjax.edge._runtime import CModel
from solarjax.models import TRUST_GAIN, Architecture, DenseLayer, Parts, Stack
from solarjax.runs import TrainedModel

ENSEMBLE = struct.Struct("<2I 3f")  # sj_ensemble
_BITS = 16


def _by_lead(architecture: Architecture, context: np.ndarray, summary: np.ndarray) -> Float[np.ndarray, "n leads x"]:
    """Return the decoder's inputs: each lead's features, and the encoder's fading summary."""
    features = context[:, architecture.of_origin :].reshape(len(context), architecture.per_lead, architecture.leads)
    fading = np.tanh(summary)[:, None] * architecture.summary_weights[:, None]
    return np.concatenate([features.swapaxes(1, 2), fading], axis=-1)


def _decoder(architecture: Architecture, member: Parts) -> Stack:
    """Return the layers across the leads. The last gives the HEADS, and then the trust in the baseline."""
    dense = [member.dense(layer) for layer in range(len(architecture.dense) + 1)]
    dense[-1] = DenseLayer(*(np.hstack([of[..., : len(HEADS)], trust]) for of, trust in zip(dense[-1], member.trust)))
    inputs = len(member.across(0).kernel)  # come before the cells' outputs in the network, and after them in a stack
    dense[0] = dense[0]._replace(kernel=np.roll(dense[0].kernel, -inputs, axis=0))
    return Stack([(member.across(0), member.across(1))], dense, architecture.standard_cell or "")


def quantised_members(trained: TrainedModel) -> list[tuple[Quantised, np.ndarray]]:
    """Return each member's encoder and decoder in turn, each with an input for its self-test."""
    networks = in_c(trained)
    architecture = networks.architecture
    sequences, origin = trained.sample_sequences, trained.sample_context[:, : architecture.of_origin]
    parts = []
    for member in map(Parts(networks.arrays).member, range(networks.members)):
        layers = [(member.cell(layer),) for layer in range(len(architecture.units))]
        encoder = Stack([*layers], [member.summary], architecture.standard_cell or "")
        inputs = _by_lead(architecture, trained.sample_context, encoder(sequences, origin))
        first = quantise(encoder, sequences, origin, _BITS)
        second = quantise(_decoder(architecture, member), inputs, inputs, _BITS)
        parts += [(first, first.inputs(sequences, origin)[0]), (second, second.inputs(inputs, inputs[:, -1])[0])]
    return parts


def outputs_in_c(
    model: CModel, trained: TrainedModel, sequences: np.ndarray, context: np.ndarray
) -> Float[np.ndarray, "n leads 4"]:
    """Return the outputs of a day-ahead model.bin's networks for some windows."""
    architecture, networks = in_c(trained).architecture, model.networks()
    total = np.zeros((len(context), architecture.leads, len(HEADS)))
    for encoder, decoder in zip(networks[::2], networks[1::2]):
        inputs = _by_lead(architecture, context, encoder.run(sequences, context[:, : architecture.of_origin]))
        outputs = decoder.run_across(inputs)
        total += outputs[..., :-1] + TRUST_GAIN * outputs[..., -1:] * inputs[..., :1]
    return total / (len(networks) // 2)
