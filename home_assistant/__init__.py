"""A client of `solarjax serve`: it sends a solar sensor's readings there, and shows the forecast."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TOKEN, CONF_URL, Platform
from homeassistant.core import HomeAssistant

from .client import Client
from .const import CONF_SENSOR
from .coordinator import OutlookCoordinator
from .feeder import Feeder


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Set up the sensors and start sending readings.

    Setup does not wait for a forecast, since the service may need the readings to make one.
    """
    client = Client(entry.data[CONF_URL], entry.data.get(CONF_TOKEN))
    entry.runtime_data = coordinator = OutlookCoordinator(hass, entry, client)
    await hass.config_entries.async_forward_entry_setups(entry, [Platform.SENSOR])
    feeder = Feeder(hass, client, entry.entry_id, entry.data[CONF_SENSOR], coordinator.async_refresh)
    entry.async_create_background_task(hass, feeder.run(), "solarjax readings")
    return True


async def async_unload_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    return await hass.config_entries.async_unload_platforms(entry, [Platform.SENSOR])
