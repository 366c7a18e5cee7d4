"""Prints the PV forecasts that EMHASS makes of the request on stdin, at the time given. For EMHASS's Python."""

import asyncio
import json
import logging
import sys
from datetime import UTC, datetime
from pathlib import Path

from emhass import utils


async def main():
    utils._get_now = lambda: datetime.fromisoformat(sys.argv[1]).astimezone(UTC)
    logger = logging.getLogger("emhass")
    root = Path(utils.__file__).parent
    paths = {"root_path": root, "data_path": Path.cwd(), "associations_path": root / "data/associations.csv"}
    config = await utils.build_config(paths, logger, root / "data/config_defaults.json")
    place = {"time_zone": "Europe/Berlin", "Latitude": 52.5, "Longitude": 13.4, "Altitude": 30}
    params = json.dumps(await utils.build_params(paths, place, config, logger))
    parts = utils.get_yaml_parse(params, logger)
    request = json.dumps(json.load(sys.stdin) | {"prediction_horizon": 48})
    treated, *_ = await utils.treat_runtimeparams(request, params, *parts, "naive-mpc-optim", logger, paths)
    passed = json.loads(treated)["passed_data"]
    json.dump({key: passed[key] for key in ("pv_power_forecast", "pv_power_forecast_p10")}, sys.stdout)


asyncio.run(main())
