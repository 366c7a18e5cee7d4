"""Runs Chronos-2 in a Python of its own: chronos_child.py INPUTS.npz OUTPUTS.npz. It needs chronos-forecasting."""

import sys
import time

import numpy as np
import torch
from chronos import Chronos2Pipeline

_LEVELS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]


def main(source: str, destination: str) -> None:
    given = np.load(source)
    pipeline = Chronos2Pipeline.from_pretrained("amazon/chronos-2")
    past = given["power"].shape[1]
    quantiles = []
    seconds = []
    for power, weather in zip(given["power"], given["weather"]):
        covariates = {"past_covariates": weather[:, :past], "future_covariates": weather[:, past:]}
        task = {key: {str(i): column for i, column in enumerate(columns)} for key, columns in covariates.items()}
        began = time.perf_counter()
        (forecast,), _ = pipeline.predict_quantiles([task | {"target": power}], weather.shape[1] - past, _LEVELS)
        seconds.append(time.perf_counter() - began)
        quantiles.append(forecast[0].numpy())
    parameters = sum(map(torch.numel, pipeline.model.parameters()))
    np.savez(destination, quantiles=quantiles, levels=_LEVELS, seconds=np.median(seconds), parameters=parameters)


if __name__ == "__main__":
    main(*sys.argv[1:])
