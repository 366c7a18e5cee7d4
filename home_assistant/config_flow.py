"""Asks for the service's address and token, and then for the solar sensor."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import voluptuous as vol
from homeassistant.components.energy.data import async_get_manager
from homeassistant.config_entries import ConfigEntry, ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_TOKEN, CONF_URL
from homeassistant.helpers.selector import SelectSelector, TextSelector

from .client import Client, ServiceError
from .const import CONF_SENSOR, DOMAIN
from .readings import solar_candidates

_ERRORS: dict[int | None, str] = {HTTPStatus.UNAUTHORIZED: "invalid_auth", HTTPStatus.FORBIDDEN: "needs_token"}


class SolarjaxFlow(ConfigFlow, domain=DOMAIN):  # type: ignore[call-arg]
    def __init__(self) -> None:
        self._data: dict[str, str] = {CONF_URL: "http://127.0.0.1:8765"}
        self._entry: ConfigEntry | None = None  # that is being changed

    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        errors = {}
        if user_input is not None:
            url = user_input[CONF_URL].strip().rstrip("/")
            url = url if "://" in url else f"http://{url}"
            self._data |= {CONF_URL: url, CONF_TOKEN: user_input.get(CONF_TOKEN, "").strip()}
            if any(entry is not self._entry and entry.data[CONF_URL] == url for entry in self._async_current_entries()):
                return self.async_abort(reason="already_configured")
            try:
                await Client(url, self._data[CONF_TOKEN]).status()
                return await self.async_step_sensor()
            except ServiceError as error:
                errors["base"] = _ERRORS.get(error.status, "cannot_connect")
        schema = {
            vol.Required(CONF_URL, default=self._data[CONF_URL]): str,
            vol.Optional(CONF_TOKEN): TextSelector({"type": "password"}),
        }
        return self.async_show_form(step_id="user", data_schema=vol.Schema(schema), errors=errors)

    async def _solar_sources(self) -> list[str]:
        preferences = (await async_get_manager(self.hass)).data or {}
        sources = preferences.get("energy_sources", [])
        return [source["stat_energy_from"] for source in sources if source["type"] == "solar"]

    async def async_step_sensor(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        if user_input is not None:
            if self._entry:
                return self.async_update_reload_and_abort(self._entry, data=self._data | user_input)
            return self.async_create_entry(title=DOMAIN, data=self._data | user_input)
        candidates = await solar_candidates(self.hass)
        if not candidates:
            return self.async_abort(reason="no_sensors")
        likely = [name for name in (self._data.get(CONF_SENSOR), *await self._solar_sources()) if name in candidates]
        options = list(dict.fromkeys([*likely, *sorted(candidates)]))
        key = vol.Required(CONF_SENSOR, default=likely[0] if likely else vol.UNDEFINED)
        schema = {key: SelectSelector({"options": options, "mode": "dropdown"})}
        return self.async_show_form(step_id="sensor", data_schema=vol.Schema(schema))

    async def async_step_reconfigure(self, user_input: Mapping[str, Any] | None = None) -> ConfigFlowResult:
        self._entry = self.hass.config_entries.async_get_known_entry(self.context["entry_id"])
        self._data = dict(self._entry.data)
        return await self.async_step_user()

    async_step_reauth = async_step_reconfigure
