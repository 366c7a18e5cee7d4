"""A client of `solarjax serve`: it sends the solar sensors' readings there, and shows the forecast."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TOKEN, CONF_URL, Platform
from homeassistant.core import HomeAssistant

from .client import Client
from .const import CONF_SENSORS, DOMAIN
from .coordinator import OutlookCoordinator
from .feeder import Feeder


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Set up the sensors and start sending readings.

    Setup does not wait for a forecast, since the service may need the readings to make one.
    """
    client = Client(entry.data[CONF_URL], entry.data.get(CONF_TOKEN))
    entry.runtime_data = coordinator = OutlookCoordinator(hass, entry, client)
    await hass.config_entries.async_forward_entry_setups(entry, [Platform.SENSOR])
    feeder = Feeder(hass, client, entry, coordinator.async_refresh)
    entry.async_create_background_task(hass, feeder.run(), "solarjax readings")
    return True


async def async_migrate_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Turn an entry of one `sensor` into one of `sensors`, and name it for the site unless the owner has named it."""
    if entry.version != 1:
        return False
    data = dict(entry.data)
    data[CONF_SENSORS] = [data.pop("sensor")]
    title = hass.config.location_name if entry.title == DOMAIN else entry.title
    hass.config_entries.async_update_entry(entry, data=data, title=title, version=2)
    return True


async def async_unload_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    return await hass.config_entries.async_unload_platforms(entry, [Platform.SENSOR])
