"""An owner's way from nothing to the Energy dashboard. It runs where there is only loopback, so its ports are free."""

import asyncio
import io
import json
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import aiohttp
import httpx
import pandas as pd
import pytest

from tests.day_ahead.server import serving
from tests.helpers import POWER, cli
from tests.service.roof import PLACE, as_moments, eventually, power_between, send, served, weather_reply

TOKEN = "0123456789abcdef"
URL = "http://127.0.0.1:8765"
METER = "sensor.roof_energy"
WATTS = "sensor.roof_power"
NOW = pd.Timestamp.now("UTC").floor("h")
HISTORY = power_between(NOW - pd.Timedelta("20D"), NOW, "1h")
NOONS = HISTORY.index[HISTORY.index.hour == 12]
IS_ASLEEP = (HISTORY == 0) & (HISTORY.index > NOONS[1]) & (HISTORY.index < NOONS[6])  # and its sensor has no rows
IS_REMOVED = (HISTORY.index >= NOONS[8]) & (HISTORY.index < NOONS[9])
FLOW = "/api/config/config_entries/flow"


class HomeAssistant(httpx.Client):
    def ask(self, kind, **fields):
        async def asking():
            async with aiohttp.ClientSession() as session, session.ws_connect(f"{self.base_url}/api/websocket") as ws:
                await ws.receive_json()
                await ws.send_json({"type": "auth", "access_token": self.headers["Authorization"].split()[1]})
                await ws.receive_json()
                await ws.send_json({"id": 1, "type": kind, **fields})
                return await ws.receive_json()

        reply = asyncio.run(asking())
        assert reply["success"], reply
        return reply["result"]

    def seed(self, sensor, unit, unit_class, column, values):
        metadata = {"statistic_id": sensor, "source": "recorder", "name": None, "unit_of_measurement": unit}
        metadata |= {"unit_class": unit_class, "has_sum": column == "sum", "mean_type": int(column == "mean")}
        rows = [{"start": start.isoformat(), column: value} for start, value in values.items()]
        self.ask("recorder/import_statistics", metadata=metadata, stats=rows)
        asked = {"start_time": rows[-1]["start"], "statistic_ids": [sensor], "period": "hour"}
        eventually(lambda: self.ask("recorder/statistics_during_period", **asked))

    def set(self, sensor, value, unit):
        state = {"state": value, "attributes": {"unit_of_measurement": unit}}
        self.post(f"/api/states/{sensor}", json=state).raise_for_status()

    def sensor(self, key):
        return self.get(f"/api/states/sensor.solarjax_{key}").json()

    def is_available(self):
        return self.sensor("energy_production_tomorrow").get("state") not in (None, "unavailable")

    def entries(self):
        return self.get("/api/config/config_entries/entry?domain=solarjax").json()

    def answer(self, form, **answers):
        return self.post(f"{FLOW}/{form['flow_id']}", json=answers).raise_for_status().json()


@contextmanager
def home_assistant(python, folder):
    command = [python, "-P", Path(__file__).with_name("home_assistant_child.py"), folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        headers = {"Authorization": f"Bearer {process.stdout.readline().strip()}"}
        with HomeAssistant(base_url="http://127.0.0.1:8123", headers=headers, timeout=60, trust_env=False) as client:
            yield client


def raw_readings(service):
    rows = pd.read_csv(io.StringIO(service.get("/readings.csv?raw=true").text))
    return rows.set_index(pd.to_datetime(rows["time"], utc=True))


def has_hours(service, expected):
    rows = raw_readings(service)
    hours = rows.loc[rows["seconds"] == 3600, POWER]
    return hours.to_dict() == pytest.approx(expected.tz_convert("UTC").to_dict(), abs=0.01)


def set_up(ha):
    form = ha.post(FLOW, json={"handler": "solarjax"}).json()
    assert ha.answer(form, url="127.0.0.1:8766")["errors"] == {"base": "cannot_connect"}
    assert ha.answer(form, url=URL, token="wrong")["errors"] == {"base": "invalid_auth"}
    field, _ = ha.answer(form, url=f"{URL}/", token=TOKEN)["data_schema"]
    assert field["default"] == [METER]
    assert [option["value"] for option in field["selector"]["select"]["options"]] == [METER, WATTS]
    assert ha.answer(form, sensors=[])["errors"] == {"base": "none_chosen"}
    assert ha.answer(form, sensors=[METER, WATTS])["errors"] == {"base": "counted_twice"}
    assert ha.answer(form, sensors=[METER], curtailment={"export_limit": WATTS})["errors"] == {
        "base": "needs_export_meter"
    }
    return ha.answer(form, sensors=[METER])["result"]["entry_id"]


def store_as_release_4_did(config):
    path = config / ".storage/core.config_entries"
    stored = json.loads(path.read_text())
    (entry,) = (entry for entry in stored["data"]["entries"] if entry["domain"] == "solarjax")
    entry |= {"version": 1, "title": "solarjax", "data": {"url": URL, "token": TOKEN, "sensor": METER}}
    path.write_text(json.dumps(stored))


def check_migration(ha, service, entry):
    assert [(entry["title"], entry["state"]) for entry in ha.entries()] == [("Cottage", "loaded")]
    assert service.get("/status").json()["sources"] == [f"home-assistant/{entry}/{METER}"]  # as release 4 named it
    ids = [state["entity_id"] for state in ha.get("/api/states").json() if "solarjax" in state["entity_id"]]
    assert len(ids) == 12 and not any(name.endswith("_2") for name in ids)


def check_forecast(ha, service, entry):
    def has_the_services_curve():
        curve = ha.ask("energy/solar_forecast").get(entry, {}).get("wh_hours")
        return curve == {hour["start"]: hour["forecast"] for hour in service.get("/outlook").json()["hours"]}

    eventually(has_the_services_curve)
    days = service.get("/forecast?format=energy").json()
    assert float(ha.sensor("energy_production_tomorrow")["state"]) == pytest.approx(days[1]["expected"] / 1e3, rel=0.03)
    tomorrow = pd.Timestamp(days[1]["date"], tz="Europe/Berlin")
    came = power_between(tomorrow, tomorrow + pd.Timedelta("1D")).sum() / 4000
    assert 0.5 * came < float(ha.sensor("energy_production_tomorrow")["state"]) < 2 * came
    assert 9 <= pd.Timestamp(ha.sensor("power_highest_peak_time_tomorrow")["state"]).hour <= 12
    for key in (
        "energy_production_today",
        "energy_production_today_remaining",
        "energy_current_hour",
        "energy_next_hour",
    ):
        assert float(ha.sensor(key)["state"]) >= 0 and ha.sensor(key)["attributes"]["unit_of_measurement"] == "kWh"
    for day, name in enumerate(("today", "tomorrow", "d3", "d4")):
        state = ha.sensor(f"pv_forecast_{name}")
        periods = pd.DataFrame(state["attributes"]["detailedForecast"])
        starts = [datetime.strptime(text, "%Y-%m-%dT%H:%M:%S%z") for text in periods["period_start"]]
        date = pd.Timestamp(days[0]["date"]) + pd.Timedelta(days=day)
        assert [f"{start:%F %R}" for start in (starts[0], starts[-1])] == [f"{date:%F} 00:00", f"{date:%F} 23:30"]
        # Predbat takes the list as kWh if its sum equals the state to two decimals, or if either is 0.
        assert round(float(periods["pv_estimate"].cumsum().iloc[-1]), 2) == float(state["state"])
        if day == 1:
            assert periods["pv_estimate"].sum() == pytest.approx(days[1]["expected"] / 1e3, rel=0.03)
        assert "https://open-meteo.com/" in state["attributes"]["attribution"]
        assert periods.eval("pv_estimate10 <= pv_estimate <= pv_estimate90").all()


def check_live_meter(ha, service):
    for kwh in (100.0, 100.001, "unavailable", 100.001, 100.003, 0.0, 100.004):
        ha.set(METER, kwh, "kWh")
        time.sleep(0.2)
    eventually(lambda: (raw_readings(service)["seconds"] < 3600).any())
    live = raw_readings(service).query("seconds < 3600")
    assert (live[POWER] * live["seconds"] / 3600).tolist() == pytest.approx([2])  # Wh


def main(python, folder):
    config = folder / "config"
    cli("home-assistant", "--out", config)
    meter = (HISTORY.cumsum() / 1000 + 500)[~IS_ASLEEP]
    kept = HISTORY[~IS_ASLEEP & ~IS_REMOVED].copy()
    kept[NOONS[10]] *= 0.8
    shorter = 0.5 * HISTORY[NOONS[3] :]
    with serving(weather_reply) as weather:

        def service_in(name):
            return served("--state", folder / name, *PLACE, f"weather.url={weather.url}", port=8765, token=TOKEN)

        with service_in("state") as service, home_assistant(python, config) as ha:
            ha.seed(METER, "kWh", "energy", "sum", meter[:-30])
            ha.seed(WATTS, "kW", "power", "mean", shorter / 1000)
            ha.ask(
                "energy/save_prefs", energy_sources=[{"type": "solar", "stat_energy_from": METER, "stat_rate": WATTS}]
            )
            entry = set_up(ha)
            eventually(lambda: has_hours(service, HISTORY[~IS_ASLEEP][1:-30]))
            span = {"from": NOONS[8].isoformat(), "to": NOONS[9].isoformat()}
            assert service.delete("/readings", params=span).json() == {"removed": IS_REMOVED.sum()}
            assert send(service, as_moments(kept[NOONS[10:11]], seconds=3600))["replaced"] == 1
            check_live_meter(ha, service)

            service.process.kill()
            eventually(lambda: not ha.is_available())
            assert not ha.ask("energy/solar_forecast")
            ha.seed(METER, "kWh", "energy", "sum", meter[-30:-10])
            with service_in("state") as service:
                eventually(lambda: has_hours(service, kept[1:-10]))
                eventually(ha.is_available)
            ha.seed(METER, "kWh", "energy", "sum", meter[-10:])

        store_as_release_4_did(config)
        with service_in("state") as service, home_assistant(python, config) as ha:
            eventually(lambda: has_hours(service, kept[1:]))
            check_forecast(ha, service, entry)
            check_migration(ha, service, entry)

            form = ha.post(FLOW, json={"handler": "solarjax", "entry_id": entry}).json()
            ha.answer(form, url=URL, token=TOKEN)
            assert ha.answer(form, sensors=[WATTS])["reason"] == "reconfigure_successful"
            still_edited = shorter.drop(HISTORY.index[IS_REMOVED])  # the owner's removal and correction hold
            still_edited[NOONS[10]] = kept[NOONS[10]]
            eventually(lambda: has_hours(service, still_edited))
            assert len(raw_readings(service)) == len(still_edited)
            ha.set(WATTS, 1.25, "kW")
            eventually(lambda: raw_readings(service).query("seconds != seconds")[POWER].tolist() == [1250])


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
