"""An owner's way from installing the app to the Energy dashboard. It runs where there is only loopback."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pandas as pd

from tests.day_ahead.server import serving
from tests.service.home_assistant_scenario import (
    FLOW,
    HISTORY,
    METER,
    NOONS,
    TOKEN,
    URL,
    WATTS,
    has_hours,
    home_assistant,
    raw_readings,
)
from tests.service.home_assistant_supervisor import ADDRESS, APP_TOKEN, CORE_TOKEN, SESSION, supervising
from tests.service.roof import PLACE, eventually, served, weather_reply

GARAGE, BATTERY, EXPORT = "sensor.garage_energy", "sensor.battery", "sensor.export"
BRIGHTEST = HISTORY[NOONS[4] : NOONS[12]].idxmax()
# The garage's meter is younger, counts in Wh, and its last three hours are late.
GARAGE_HOURS = 0.5 * HISTORY[NOONS[2] :]
SUMMED = 1.5 * HISTORY[NOONS[2] :][1:]


@contextmanager
def app(supervisor, folder, weather):
    """A client of the app's service, with its token. At the end, the app is stopped as the Supervisor does it."""
    command = [sys.executable, "-m", "solarjax.service._supervised", f"weather.url={weather.url}"]
    command += ["--data", folder / "data", "--config", folder / "config"]
    command += ["--supervisor", f"http://{os.environ['SUPERVISOR']}"]
    with subprocess.Popen(command, env=os.environ | {"SUPERVISOR_TOKEN": APP_TOKEN}) as process:
        try:
            supervisor.app_runs = True
            eventually((folder / "data/token").exists)
            headers = {"Authorization": f"Bearer {(folder / 'data/token').read_text()}"}
            with httpx.Client(base_url=URL, headers=headers, timeout=120, trust_env=False) as client:
                yield client
        finally:
            supervisor.app_runs = False
            process.terminate()
    assert process.returncode == 0


@contextmanager
def core(supervisor, python, folder):
    with home_assistant(python, folder / "config") as ha:
        supervisor.core = ha
        try:
            yield ha
        finally:
            supervisor.core = None


def place_of(service):
    """The service's coordinates, or None while it does not answer."""
    with suppress(httpx.TransportError):
        return Path(service.get("/status").json()["weather_folder"]).name


def notifications(ha):
    return {note["notification_id"]: note["message"] for note in ha.ask("persistent_notification/get")}


def offers(ha):
    return [flow for flow in ha.ask("config_entries/flow/progress") if flow["context"]["source"] == "hassio"]


def seed(ha):
    ha.seed(METER, "kWh", "energy", "sum", HISTORY.cumsum() / 1000)
    ha.seed(GARAGE, "Wh", "energy", "sum", GARAGE_HOURS.cumsum()[:-3])
    ha.seed(WATTS, "kW", "power", "mean", HISTORY / 1000)
    ha.seed(BATTERY, "%", "unitless", "mean", pd.Series(50.0, HISTORY.index).mask(HISTORY.index == BRIGHTEST, 100))
    ha.seed(EXPORT, "kWh", "energy", "sum", 0 * HISTORY)
    grid = {"type": "grid", "stat_energy_to": EXPORT, "cost_adjustment_day": 0}
    solar = [{"type": "solar", "stat_energy_from": name} for name in (METER, GARAGE)]
    ha.ask("energy/save_prefs", energy_sources=[*solar, grid])


def check_first_start(ha, service):
    """The home has no place yet, and Home Assistant started before the integration was there."""
    eventually(lambda: notifications(ha).keys() == {"solarjax_place", "solarjax_integration"})
    assert "Restart Home Assistant" in notifications(ha)["solarjax_integration"]
    assert place_of(service) is None
    ha.ask("config/core/update", latitude=52.5, longitude=13.4, time_zone="Europe/Berlin")
    eventually(lambda: place_of(service) == "52.50_13.40")
    assert notifications(ha).keys() == {"solarjax_integration"} and not offers(ha)


def confirm(ha, service):
    (offer,) = eventually(lambda: offers(ha))
    sensors, _ = ha.get(f"{FLOW}/{offer['flow_id']}").json()["data_schema"]
    assert sensors["default"] == [METER, GARAGE]
    entry = ha.answer(offer)["result"]
    assert entry["title"] == "Cottage" and not notifications(ha)
    eventually(lambda: has_hours(service, SUMMED[:-3]))
    eventually(lambda: ha.ask("energy/solar_forecast").get(entry["entry_id"]))
    shown = [source.get("config_entry_solar_forecast") for source in ha.ask("energy/get_prefs")["energy_sources"]]
    assert shown == [[entry["entry_id"]], None, None]
    return entry["entry_id"]


def check_ingress(supervisor, ha):
    url = f"{ha.base_url}/api/hassio_ingress/panel/"
    browser = {"Sec-Fetch-Site": "same-origin", "Sec-Fetch-Dest": "iframe"}
    with httpx.Client(headers=browser, timeout=120, trust_env=False) as client:
        assert client.get(url).status_code == 401
        page = client.get(url, headers={"Cookie": f"ingress_session={SESSION}"})
        assert page.status_code == 200 and "frame-ancestors 'self'" in page.headers["Content-Security-Policy"]
        assert supervisor.ingress_headers["X-Ingress-Path"] == "/api/hassio_ingress/panel"
        for more in ({}, {"X-Forwarded-For": ADDRESS, "X-Real-IP": ADDRESS, "Forwarded": f"for={ADDRESS}"}):
            assert client.get(URL, headers=supervisor.ingress_headers | more).status_code == 401
            assert client.post(f"{URL}/readings", headers=supervisor.ingress_headers | more, json=[]).status_code == 401


def check_curtailment(ha, service, entry):
    ha.seed(GARAGE, "Wh", "energy", "sum", GARAGE_HOURS.cumsum()[-3:])
    form = ha.post(FLOW, json={"handler": "solarjax", "entry_id": entry}).json()
    assert ha.answer(form, curtailment={"battery": BATTERY})["reason"] == "reconfigure_successful"
    eventually(lambda: has_hours(service, SUMMED) and "curtailed" in raw_readings(service))
    assert raw_readings(service).query("curtailed == 1").index.tolist() == [BRIGHTEST]


def add_by_hand(ha, other):
    form = ha.post(FLOW, json={"handler": "solarjax"}).json()
    ha.answer(form, url=str(other.base_url), token=TOKEN)
    return ha.answer(form, sensors=[WATTS])["result"]["entry_id"]


def entries_in(config):
    stored = pd.read_json(config / ".storage/core.config_entries", typ="series")["data"]["entries"]
    return {entry["entry_id"]: entry["data"] for entry in stored if entry["domain"] == "solarjax"}


def main(python, folder):
    subprocess.run(["ip", "address", "add", f"{ADDRESS}/32", "dev", "lo"], check=True)
    (folder / "config").mkdir()
    with serving(weather_reply) as weather, supervising() as supervisor, ExitStack() as running:
        os.environ |= {"SUPERVISOR": f"127.0.0.1:{supervisor.server_port}", "SUPERVISOR_TOKEN": CORE_TOKEN}
        with core(supervisor, python, folder) as ha:
            service = running.enter_context(app(supervisor, folder, weather))
            seed(ha)
            check_first_start(ha, service)

        with core(supervisor, python, folder) as ha:
            entry = confirm(ha, service)
            check_ingress(supervisor, ha)
            check_curtailment(ha, service, entry)
            with served("--state", folder / "other", *PLACE, f"weather.url={weather.url}", token=TOKEN) as other:
                by_hand = add_by_hand(ha, other)

            running.close()
            supervisor.uninstall()
            shutil.rmtree(folder / "data")
            (folder / "config/custom_components/solarjax/const.py").write_text("# of another release")
            with app(supervisor, folder, weather) as service:
                eventually(lambda: place_of(service) and service.get("/status").json()["readings"] == len(SUMMED))
                assert "updated" in notifications(ha)["solarjax_integration"]
                assert not ha.ask("config_entries/flow/progress")

        entries = entries_in(folder / "config")
        assert entries.keys() == {entry, by_hand}
        assert entries[by_hand] == {"url": str(other.base_url), "token": TOKEN, "sensors": [WATTS]}
        with app(supervisor, folder, weather) as service:  # while Home Assistant is down
            eventually(lambda: place_of(service) == "52.50_13.40")
            with core(supervisor, python, folder) as ha:
                ha.ask("config/core/update", latitude=48.1, longitude=11.6)
                eventually(lambda: place_of(service) == "48.10_11.60")
                assert not notifications(ha) and not offers(ha)
                assert has_hours(service, SUMMED)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
