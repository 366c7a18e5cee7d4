"""`solarjax serve` as a process: its command line, a kill, a full disk, and its page in Chromium."""

import io
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest
from markupsafe import escape

from tests.helpers import cli, command, lacking, need
from tests.service.roof import PLACE, PLANES, as_moments, as_readings, eventually, notices, power_between, served

NOW = pd.Timestamp.now("UTC").floor("15min")
DAY = pd.Timedelta("1D")


@pytest.fixture
def arguments(weather, tmp_path):
    return ["--state", tmp_path / "state", *PLACE, f"weather.url={weather.url}"]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--host", "0.0.0.0"], "needs a token"),
        (["data.unit=kW"], "Posted readings are in W"),
        (["site.capacity=4"], "site.capacity in W"),
        (["model.kind=gru"], "no effect"),
        (["site.latitude=52,52"], "as in site.latitude=52.52"),
        (["task.horizons=[9d]"], "at most at 7d"),
        (["data.timezone=null"], "Say where the site is"),
        (["data.timezone=Mars/Olympus"], "Mars/Olympus"),
        (["data.timezone=+01:00"], "name of a zone"),
    ],
)
def test_what_cannot_work_is_refused_at_the_start(arguments, more, cause, monkeypatch):
    monkeypatch.delenv("SOLARJAX_TOKEN", raising=False)
    monkeypatch.setattr("uvicorn.Server.run", lambda *_: pytest.fail("it serves"))
    assert cause in cli("serve", *arguments, *more, status=2).err


def test_a_log_file_is_history_and_the_folder_serves_one(arguments, tmp_path):
    power = power_between(NOW - 20 * DAY, NOW)
    (power / 4000).rename("PV energy (kWh)").to_csv(tmp_path / "log.csv")
    with served(tmp_path / "log.csv", *arguments) as client:
        assert client.get("/forecast?format=evcc").json()[0]["start"][:10] >= f"{NOW:%F}"
        taken_out = pd.read_csv(io.StringIO(client.get("/readings.csv").text), index_col="time")
        assert taken_out.squeeze().to_numpy() == pytest.approx(power.to_numpy(), abs=0.01)
        assert "Another solarjax is using" in cli("serve", *arguments, status=75).err
        assert "jaxlib" not in Path(f"/proc/{client.process.pid}/maps").read_text()
        client.process.terminate()
        client.process.wait(30)
        assert "Traceback" not in client.process.stderr.read()


def test_nothing_acknowledged_is_lost_to_a_kill(arguments):
    readings = as_readings(power_between(NOW - 5 * DAY, NOW, "10s"))
    batches = (readings[first : first + 20] for first in range(0, len(readings), 20))
    acknowledged = 0
    for seconds in (0.3, 0.7):
        with served(*arguments) as client:
            stored = client.get("/status").json()["readings"]
            assert stored in (acknowledged, acknowledged + 20)
            acknowledged = stored
            threading.Timer(seconds, client.process.kill).start()
            with pytest.raises(httpx.TransportError):
                for batch in batches:
                    acknowledged += client.post("/readings", json=batch).json()["new"]
    with served(*arguments) as client:
        rows = client.get("/readings.csv?raw=true").text.count("\n") - 1
        assert client.get("/status").json()["readings"] == rows
        assert 0 < acknowledged <= rows <= acknowledged + 20


def test_on_a_full_disk_it_goes_on_forecasting(arguments, tmp_path):
    jail = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c"]
    if subprocess.run([*jail, "true"], capture_output=True).returncode:
        lacking("user namespaces")
    script = f'mount -t tmpfs -o size=1m none {tmp_path} && exec "$@"'
    with served(*arguments, PLANES, before=[*jail, script, "sh"]) as client:
        eventually(lambda: client.get("/status").json()["forecast_made"])
        filler = Path(f"/proc/{client.process.pid}/root{tmp_path}/filler")
        with pytest.raises(OSError):
            filler.write_bytes(bytes(1 << 20))
        readings = as_readings(power_between(NOW - DAY, NOW))
        assert client.post("/readings", json=readings).status_code == 507
        assert client.get("/outlook").json()["days"][1]["expected"] > 0
        assert "disk is full" in client.get("/").text
        filler.unlink()
        assert client.post("/readings", json=readings).json() == {"new": 96, "replaced": 0}


def test_large_posts_at_once_wait_for_their_turn(arguments):
    bodies = [
        json.dumps(as_moments(power_between(NOW - (i + 1) * DAY, NOW - i * DAY, "20s"))).ljust(4 << 20)
        for i in range(24)
    ]
    with served(*arguments) as client, ThreadPoolExecutor(len(bodies)) as pool:

        def post(body):
            return client.post("/readings", content=body, headers={"Content-Type": "application/json"}).json()["new"]

        def peak():
            return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{client.process.pid}/status").read_text())[1])

        post(bodies[0])
        client.get("/outlook")
        before = peak()
        assert list(pool.map(post, bodies[1:])) == [4320] * 23
        assert peak() - before < sum(map(len, bodies))


def test_a_killed_service_leaves_no_tuning_behind(tmp_path):
    """The tuning waits for a database that stays locked, and so stands for one that would run for hours."""
    settings = f"settings_from({PLACE}, False)"
    script = f"""
import pathlib, sys
from solarjax.service._service import opened
from solarjax.service._settings import settings_from
with opened(pathlib.Path(sys.argv[1]), {settings}) as service:
    service.tuning._challenge(0, pathlib.Path(sys.argv[1], "out"))
"""
    (tmp_path / "sitecustomize.py").write_text(
        "import functools, sqlite3; sqlite3.connect = functools.partial(sqlite3.connect, timeout=600)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2])])}
    with psutil.Popen([sys.executable, "-c", script, tmp_path / "state"], env=environment) as service:
        (child,) = eventually(service.children)
        with closing(sqlite3.connect(tmp_path / "state" / "solarjax.db")) as database:
            database.execute("BEGIN EXCLUSIVE")
            eventually(lambda: any(file.path.endswith("solarjax.db") for file in child.open_files()))
            service.kill()
            eventually(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, seconds=30)


@pytest.mark.slow
def test_the_pages_fit_a_phone_in_the_dark_load_nothing_else_and_their_forms_work(arguments):
    need("chromium", module="playwright")
    from playwright.sync_api import sync_playwright

    token = "0123456789abcdef"
    with served(*arguments, PLANES, token=token) as client, sync_playwright() as playwright:
        client.post("/readings", json=as_readings(power_between(NOW - 9 * DAY, NOW)))
        flags = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        login = {"username": "", "password": token}
        page = browser.new_page(viewport={"width": 320, "height": 640}, http_credentials=login, color_scheme="dark")
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda message: asked.append(message.text))
        page.goto(str(client.base_url))
        assert asked == [page.url]
        widths = [page.evaluate("document.documentElement.scrollWidth")]
        background = page.evaluate("getComputedStyle(document.body).backgroundColor")
        assert max(map(int, re.findall(r"\d+", background))) < 50
        shown = [float(text) for text in page.locator("#coming b").all_inner_texts()]
        days = client.get("/outlook").json()["days"][1:]
        assert shown == pytest.approx([day["expected"] / 1000 for day in days], rel=0.02, abs=0.06)

        page.get_by_text("Change your panels").click()
        widths.append(page.evaluate("document.documentElement.scrollWidth"))
        page.locator("[name=kwp]").first.fill("4,5")
        page.get_by_role("button", name="Save").click()
        assert "4.5 kWp" in page.locator("#site").inner_text()
        page.get_by_role("button", name="Show").click()
        page.get_by_text("Remove this day").click()
        widths.append(page.evaluate("document.documentElement.scrollWidth"))
        page.get_by_role("button", name="Remove the readings").click()
        assert "readings were removed" in page.get_by_role("status").inner_text()
        assert max(widths) <= 320


def test_a_history_file_that_cannot_be_read_stops_the_service(arguments, tmp_path):
    (tmp_path / "log.csv").write_text("no\nlog\n")
    done = subprocess.run(
        command("serve", tmp_path / "log.csv", *arguments, "--port", 0), capture_output=True, timeout=90
    )
    assert done.returncode == 2 and b"log.csv" in done.stderr and b"Traceback" not in done.stderr


def test_the_integration_is_written_beside_what_the_user_has(tmp_path):
    folder = tmp_path / "custom_components" / "solarjax"
    cli("home-assistant", "--out", tmp_path)
    (folder / "notes.txt").write_text("mine")
    cli("home-assistant", "--out", tmp_path)
    assert (folder / "notes.txt").read_text() == "mine"
    assert json.loads((folder / "manifest.json").read_text())["requirements"] == []
    (folder / "manifest.json").unlink()
    assert "something other" in cli("home-assistant", "--out", tmp_path, status=2).err


def test_the_page_shows_the_site_and_what_is_doubtful_in_its_history(arguments, tmp_path):
    (-power_between(NOW - 5 * DAY, NOW)).to_csv(tmp_path / "log.csv")
    with served(tmp_path / "log.csv", *arguments) as client:
        page = client.get("/").text
        of_the_file = notices(client)["history_file"]
    assert of_the_file["values"]["notice"] == "sign_changed" and escape(of_the_file["text"]) in page
    assert "At 52.5° north, 13.4° east" in page


def test_a_history_of_zeros_is_named_and_the_planes_forecast(arguments, tmp_path):
    (0 * power_between(NOW - 5 * DAY, NOW)).to_csv(tmp_path / "log.csv")
    with served(tmp_path / "log.csv", *arguments, PLANES) as client:
        assert client.get("/forecast?format=energy").json()[1]["expected"] > 0
        assert notices(client)["history_file"]["values"]["notice"] == "history_without_output"
