"""The entities of a forecaster of the next hours."""

from typing import Any

import esphome.codegen as cg
from esphome.components import sensor

COMPONENT = cg.esphome_ns.namespace("solarjax").class_("Horizons", cg.PollingComponent)
# In the order of the component's `Output`.
_OUTPUTS = {"forecast": "Solar forecast in {}", "low": "Solar forecast in {} low", "high": "Solar forecast in {} high"}


def entities(model: dict[str, Any]) -> dict[str, tuple[str, str]]:
    """Return each entity's name and kind by its key."""
    leads = model["leads"]
    of_power = {f"{key}_{lead}": (name.format(lead), "power") for lead in leads for key, name in _OUTPUTS.items()}
    return of_power | {"energy": (f"Solar energy in the next {leads[-1]}", "energy")}


def settings(model: dict[str, Any]) -> dict[Any, Any]:
    return {}


async def to_code(component: Any, model: dict[str, Any], config: dict[str, Any]) -> None:
    for horizon, lead in enumerate(model["leads"]):
        for output, key in enumerate(_OUTPUTS):
            cg.add(component.set_output(horizon, output, await sensor.new_sensor(config[f"{key}_{lead}"])))
    cg.add(component.set_energy(await sensor.new_sensor(config["energy"])))
