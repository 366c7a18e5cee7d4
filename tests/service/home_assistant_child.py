"""Runs a small Home Assistant in the folder given, and prints a token once it is up. For Home Assistant's Python."""

import asyncio
import logging
import os
import sys

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.helpers import recorder
from homeassistant.setup import async_setup_component

CONFIG = {"http": {"server_host": "127.0.0.1"}, "recorder": {"commit_interval": 0}}


def meet_the_supervisor(hass):
    """Sets up the two parts of the integration `hassio` that an app meets. The rest needs the frontend."""
    from homeassistant.components.hassio import discovery, ingress

    discovery.async_setup_discovery_view(hass)
    ingress.async_setup_ingress_view(hass)


async def main():
    logging.basicConfig(level=logging.WARNING)
    hass = core.HomeAssistant(sys.argv[1])
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, CONFIG)
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    await hass.config.async_set_time_zone("Europe/Berlin")
    hass.config.location_name = "Cottage"
    await hass.config.async_load()
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    recorder.async_initialize_recorder(hass)
    for name in ("http", "auth", "api", "websocket_api", "recorder", "energy", "config", "sensor"):
        assert await async_setup_component(hass, name, CONFIG), name
    assert await async_setup_component(hass, "persistent_notification", CONFIG)
    if "SUPERVISOR" in os.environ:
        assert await async_setup_component(hass, "network", CONFIG)
        meet_the_supervisor(hass)
    if hass.config_entries.async_entries("solarjax"):
        assert await async_setup_component(hass, "solarjax", CONFIG)
    await hass.async_start()
    user = await hass.auth.async_create_user("owner", group_ids=["system-admin"])
    refresh_token = await hass.auth.async_create_refresh_token(user, "http://127.0.0.1/")
    print(hass.auth.async_create_access_token(refresh_token), flush=True)
    await hass.async_add_executor_job(sys.stdin.read)
    await hass.async_stop()


asyncio.run(main())
