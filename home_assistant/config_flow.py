"""Takes the service's address and token from the app or from the owner, and asks for the solar sensors."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import voluptuous as vol
from homeassistant.config_entries import ConfigEntry, ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_TOKEN, CONF_URL
from homeassistant.data_entry_flow import section
from homeassistant.helpers.selector import SelectSelector, TextSelector
from homeassistant.helpers.service_info.hassio import HassioServiceInfo

from .client import Client, ServiceError
from .const import CONF_BATTERY, CONF_EXPORT_LIMIT, CONF_SENSORS, DOMAIN
from .dashboard import Dashboard, read_dashboard, show_forecast
from .readings import statistic_kinds

_ERRORS: dict[int | None, str] = {HTTPStatus.UNAUTHORIZED: "invalid_auth", HTTPStatus.FORBIDDEN: "needs_token"}
_CURTAILMENT = "curtailment"
# Home Assistant would remove an entry that had the announcement's own id, as soon as the app was uninstalled.
_OF_THE_APP = "app"


def _fault_of(chosen: dict[str, Any], dashboard: Dashboard) -> str | None:
    """Return the key of what is wrong with a choice of sensors, if anything is."""
    if not chosen[CONF_SENSORS]:
        return "none_chosen"
    if any(len(twins.intersection(chosen[CONF_SENSORS])) > 1 for twins in dashboard.twins):
        return "counted_twice"
    if CONF_EXPORT_LIMIT in chosen and not dashboard.exported:
        return "needs_export_meter"
    if CONF_EXPORT_LIMIT in chosen and dashboard.has_battery and CONF_BATTERY not in chosen:
        return "needs_battery"
    return None


class SolarjaxFlow(ConfigFlow, domain=DOMAIN):  # type: ignore[call-arg]
    VERSION = 2

    def __init__(self) -> None:
        self._service: dict[str, str] = {CONF_URL: "http://127.0.0.1:8765"}
        self._entry: ConfigEntry | None = None  # that is being changed

    def _entry_at(self, url: str) -> ConfigEntry | None:
        return next((entry for entry in self._async_current_entries() if entry.data.get(CONF_URL) == url), None)

    async def async_step_hassio(self, discovery_info: HassioServiceInfo) -> ConfigFlowResult:
        """Offer the app's service, or give its entry the address and token that it has now."""
        self._service = {key: discovery_info.config[key] for key in (CONF_URL, CONF_TOKEN)}
        for offer in self._async_in_progress(match_context={"source": self.source}):  # whose token may be old
            self.hass.config_entries.flow.async_abort(offer["flow_id"])
        known = await self.async_set_unique_id(_OF_THE_APP, raise_on_progress=False)
        if not known and (by_hand := self._entry_at(self._service[CONF_URL])):
            self.hass.config_entries.async_update_entry(by_hand, unique_id=_OF_THE_APP)
        self._abort_if_unique_id_configured(updates=self._service)
        return await self.async_step_sensors()

    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        errors = {}
        if user_input is not None:
            url = user_input[CONF_URL].strip().rstrip("/")
            url = url if "://" in url else f"http://{url}"
            self._service = {CONF_URL: url, CONF_TOKEN: user_input.get(CONF_TOKEN, "").strip()}
            if self._entry_at(url) not in (None, self._entry):
                return self.async_abort(reason="already_configured")
            try:
                await Client(url, self._service[CONF_TOKEN]).status()
                return await self.async_step_sensors()
            except ServiceError as error:
                errors["base"] = _ERRORS.get(error.status, "cannot_connect")
        schema = {
            vol.Required(CONF_URL, default=self._service[CONF_URL]): str,
            vol.Optional(CONF_TOKEN): TextSelector({"type": "password"}),
        }
        return self.async_show_form(step_id="user", data_schema=vol.Schema(schema), errors=errors)

    async def _sensors_schema(self, chosen: Mapping[str, Any], dashboard: Dashboard) -> vol.Schema:
        """Return the form, filled with what was chosen before, or else with the dashboard's solar sources."""
        kinds = await statistic_kinds(self.hass)

        def label(name: str) -> str:
            state = self.hass.states.get(name)
            return f"{state.name} ({name})" if state else name

        def selector(first: list[str], *wanted: str, multiple: bool = False) -> SelectSelector:
            names = dict.fromkeys([*first, *sorted(name for name, kind in kinds.items() if kind in wanted)])
            options = [{"value": name, "label": label(name)} for name in names]
            return SelectSelector({"options": options, "mode": "dropdown", "multiple": multiple})

        sensors = chosen.get(CONF_SENSORS) or dashboard.solar
        curtailment = {
            vol.Optional(key, description={"suggested_value": chosen.get(key)}): selector([], kind)
            for key, kind in ((CONF_BATTERY, "percent"), (CONF_EXPORT_LIMIT, "power"))
        }
        is_collapsed = not chosen.keys() & {CONF_BATTERY, CONF_EXPORT_LIMIT}
        return vol.Schema(
            {
                vol.Required(CONF_SENSORS, default=sensors): selector(sensors, "energy", "power", multiple=True),
                vol.Optional(_CURTAILMENT): section(vol.Schema(curtailment), {"collapsed": is_collapsed}),
            }
        )

    async def async_step_sensors(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        dashboard = await read_dashboard(self.hass)
        chosen = self._entry.data if self._entry else {}
        errors = {}
        if user_input is not None:
            chosen = {CONF_SENSORS: list(dict.fromkeys(user_input[CONF_SENSORS])), **user_input.get(_CURTAILMENT, {})}
            if fault := _fault_of(chosen, dashboard):
                errors["base"] = fault
            elif self._entry:
                return self.async_update_reload_and_abort(self._entry, data=self._service | chosen)
            elif self._entry_at(self._service[CONF_URL]):  # since this form was offered
                return self.async_abort(reason="already_configured")
            else:
                return self.async_create_entry(title=self.hass.config.location_name, data=self._service | chosen)
        schema = await self._sensors_schema(chosen, dashboard)
        return self.async_show_form(step_id="sensors", data_schema=schema, errors=errors)

    async def async_on_create_entry(self, result: ConfigFlowResult) -> ConfigFlowResult:
        await show_forecast(self.hass, result["result"].entry_id, result["data"][CONF_SENSORS])
        return result

    def _take_entry(self) -> ConfigEntry:
        """Return the entry that is being changed, and start from its address and token."""
        self._entry = entry = self.hass.config_entries.async_get_known_entry(self.context["entry_id"])
        self._service = {key: entry.data.get(key, "") for key in (CONF_URL, CONF_TOKEN)}
        return entry

    async def async_step_reauth(self, entry_data: Mapping[str, Any]) -> ConfigFlowResult:
        self._take_entry()
        return await self.async_step_user()

    async def async_step_reconfigure(self, user_input: Mapping[str, Any] | None = None) -> ConfigFlowResult:
        """Ask for the address, the token and the sensors; or for the sensors alone, if the app gives the others."""
        is_of_the_app = self._take_entry().unique_id == _OF_THE_APP
        return await (self.async_step_sensors() if is_of_the_app else self.async_step_user())
