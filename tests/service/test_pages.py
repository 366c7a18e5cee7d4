"""What an owner sees and does on the pages, under a clock that the tests move."""

import gc
import html
import json
import re
import threading
from concurrent.futures import Future
from string import Formatter

import numpy as np
import pandas as pd
import pvlib
import pytest

from solarjax.notices import NoticeKind
from solarjax.service import _advice
from tests.helpers import cli
from tests.service.roof import INGRESS, PLACE, PLANES, as_readings, csv_of, notices, power_between, send, weather_reply

NOW = pd.Timestamp("2024-06-02T13:07+02:00")
MIDNIGHT = NOW.floor("D")
DAY = pd.Timedelta("1D")
BROWSER = {"Accept": "text/html"}
TOKEN = "0123456789abcdef"


@pytest.fixture(autouse=True)
def after_noon(clock):
    clock(NOW)


def with_history(client, power):
    send(client, as_readings(power))
    client.service.weather.step()


def words(page, name=None):
    """The words of a page, or of its element of that id."""
    markup = re.search(rf'<(\w+) id="{name}".*?</\1>', page.text, re.S)[0] if name else page.text.split("<body>")[1]
    return html.unescape(" ".join(re.sub(r"<[^>]*>", " ", re.sub("</?b>", "", markup)).split()))


def boxes(page):
    return re.findall(r'<div class="advice (\w+)"', page.text)


def form_key(client):
    return re.search(r'name="key" value="([^"]+)"', client.get("/planes").text)[1]


@pytest.mark.parametrize(("factor", "verdict"), [(0.6, "behind"), (1.4, "ahead of"), (1.02, "in line with")])
def test_today_is_held_against_what_the_morning_had(start, clock, factor, verdict):
    clock(dawn := MIDNIGHT + pd.Timedelta("3h"))
    client = start()
    with_history(client, power_between(MIDNIGHT - 10 * DAY, dawn))
    morning = client.get("/outlook").json()
    hours = pd.Series({pd.Timestamp(hour["start"]): hour["forecast"] for hour in morning["hours"]})
    due = hours[dawn : NOW - pd.Timedelta("1h")]
    clock(NOW)
    send(client, as_readings(factor * due))
    said = words(client.get("/"), "progress")
    assert f"{verdict} the morning's forecast, which had {morning['days'][0]['expected'] / 1000:.1f} kWh" in said
    if verdict != "in line with":
        assert float(re.search(r"is ([\d.]+) kWh", said)[1]) == pytest.approx(0.4 * due.sum() / 1000, rel=0.05)


def test_so_far_is_what_was_measured_and_any_estimate_is_named(start):
    client = start()
    power = power_between(MIDNIGHT - 5 * DAY, NOW.floor("15min"))
    with_history(client, kept := power.drop(power.index[-6]))
    measured, estimated = map(float, re.findall(r"([\d.]+) kWh (?:measured|more estimated)", words(client.get("/"))))
    assert measured == pytest.approx(kept[MIDNIGHT:].sum() / 4000, abs=0.06)
    assert estimated == pytest.approx((power.iloc[-6] + power.iloc[-1] / 2) / 4000, rel=0.15)


def test_the_track_record_starts_from_a_backtest_that_knows_no_later_reading(start, tmp_path):
    power = power_between(MIDNIGHT - 20 * DAY, NOW.floor("h"), "1h")
    power[MIDNIGHT - 3 * DAY :] *= 0.5
    client = start()
    with_history(client, power)
    record = client.get("/track-record").json()
    days = {day["date"]: day for day in record["backtest"]["days"]}
    power[: MIDNIGHT - 3 * DAY].iloc[:-1].to_csv(tmp_path / "log.csv")
    known = [tmp_path / "log.csv", *PLACE, "--weather", client.service.weather.folder, "--at", MIDNIGHT - 3 * DAY]
    then = json.loads(cli("forecast", "pretrained", *known, "--format", "energy").out)[0]
    assert record["days"] == [] and len(days) > 15
    for key in ("expected", "q10", "q90"):
        assert days[then["date"]][key] == pytest.approx(then[key], rel=0.002)
    both = pd.DataFrame(days.values()).dropna()
    came = power.groupby(power.index.strftime("%F")).sum()[both["date"]].to_numpy()
    share = np.abs(both["expected"] - came).mean() / came.mean()
    assert f"In a backtest on your earlier readings, it was off by {share:.0%} of a usual day" in words(client.get("/"))


def by_pvlib(planes, limit=np.inf):
    """Six weeks of hours from PVWatts, of which a third are clear days."""
    starts = pd.date_range(MIDNIGHT - 42 * DAY, NOW.floor("h"), freq="h", inclusive="left").tz_convert("Europe/Berlin")
    place = pvlib.location.Location(52.5, 13.4)
    sun, sky = (get(starts + pd.Timedelta("30min")) for get in (place.get_solarposition, place.get_clearsky))
    total = pvlib.irradiance.get_total_irradiance
    watts = sum(
        kwp * total(*angles, sun["zenith"], sun["azimuth"], sky["dni"], sky["ghi"], sky["dhi"])["poa_global"]
        for kwp, *angles in planes
    )
    clearness = np.minimum(np.random.default_rng(0).uniform(0.3, 1.35, 366), 1)[starts.dayofyear]
    return pd.Series(np.minimum(0.8 * watts.to_numpy() * clearness, limit), starts).round(1)


@pytest.mark.parametrize(
    ("planes", "limit", "shaded", "learned"),
    [
        ([(6, 35, 180)], 4000, [16, 17], "About south. Limit It gives at most 4.0 kW. Shade From 16:00 to 18:00."),
        ([(6, 35, 265)], np.inf, [], "About west. Limit None has shown. Shade None has shown."),
        ([(3, 45, 90), (3, 45, 270)], np.inf, [], "About east and west. Limit .* Shade None has shown."),
    ],
)
def test_it_shows_what_it_has_learned_of_the_roof(start, planes, limit, shaded, learned):
    client = start()
    power = by_pvlib(planes, limit)
    with_history(client, power.mask(power.index.hour.isin(shaded), power / 4))
    roof = words(client.get("/"), "roof")
    assert re.search(learned, roof) and float(re.search(r"([\d.]+) kWp", roof)[1]) == pytest.approx(6, rel=0.2)


def test_dull_weeks_are_not_taken_for_shade(start):
    client = start()
    power = by_pvlib([(6, 35, 180)])[-10 * 24 :]
    with_history(client, power * np.random.default_rng(0).uniform(0.05, 1, len(power)) ** 2)
    assert "show here once" in words(client.get("/"), "roof")


def test_a_day_is_shown_and_removed_but_by_no_other_page(start, clock):
    clock(now := pd.Timestamp("2024-10-29T12:00+01:00"))
    client = start()
    power = power_between(now.floor("D") - 5 * DAY, now)
    send(client, as_readings(power))
    address, long_day = "/day?date=2024-10-27", power["2024-10-27"]
    assert f"add up to {long_day.sum() / 4000:.1f} kWh" in words(client.get(address))
    key = {"key": form_key(client)}
    for form, headers in [({}, {}), ({"key": "guess"}, {}), (key, {"Origin": "https://example.org"})]:
        assert client.post(address, data={"more": "", **form}, headers=headers).status_code == 403
    assert "100 readings were removed" in words(client.post(address, data=key))
    assert list(csv_of(client).index) == list(power.index.difference(long_day.index))


def planes_form(client, *rows):
    return {"key": form_key(client), **dict(zip(("kwp", "tilt", "azimuth", "inverter_kw"), map(list, zip(*rows))))}


def test_planes_from_the_page_last_until_the_settings_have_others(start):
    def tomorrow(client):
        client.service.weather.step()
        return client.get("/forecast").json()[1]["expected"]

    typed = tomorrow(start("site.planes=[[4.2,35,225],{kwp:2,tilt:0,inverter_kw:0.8}]"))
    client = start(PLANES)
    given = tomorrow(client)
    rows = ("4,2 kWp", " 35°", "SW", ""), ("", "", "", ""), ("2", "flat", "", "0.8")
    assert "4.2 kWp, tilted 35° to the south-west, 225°" in words(
        client.post("/planes", data=planes_form(client, *rows))
    )
    assert tomorrow(client) == tomorrow(start(PLANES)) == typed != given
    assert tomorrow(start("site.planes=[[10,30,180]]")) == pytest.approx(2 * given, rel=0.01)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("<i>4", "30", "180", ""), "Plane 1 has the size “<i>4”"),
        (("4", "30", "", ""), "needs its direction"),
        (("4", "120", "180", ""), "between 0 (flat) and 90"),
        (("4", "30", "-90", ""), "0 is north"),
        (("nan", "30", "180", ""), "above 0"),
        (("4200", "30", "180", ""), "kWp, not Wp"),
    ],
)
def test_a_mistake_in_the_planes_is_named_and_what_was_typed_stays(start, row, cause):
    client = start(PLANES)
    page = client.post("/planes", data=planes_form(client, row))
    assert cause in html.unescape(page.text) and "<i>" not in page.text and "site.planes" not in page.text
    if row[0] != "4200":  # which a plant may have
        assert page.status_code == 422 and f'value="{html.escape(row[0])}"' in page.text
        assert "5 kWp, tilted 30°" in client.get("/").text


def test_ten_days_without_weather_are_one_box_and_a_dead_logger_goes_before_it(start, weather, clock):
    client = start()
    with_history(client, power_between(MIDNIGHT - 10 * DAY, NOW.floor("h"), "1h"))
    weather.reply_to = lambda query: {"elevation": 38}
    clock(NOW + 10 * DAY)
    with_history(client, power_between(MIDNIGHT, NOW.floor("h") + 10 * DAY, "1h"))
    page = client.get("/")
    assert boxes(page) == ["warning"] and "no new weather for 10 days" in words(page) and "Error" not in page.text
    clock(NOW + 11 * DAY)
    page = client.get("/")
    assert boxes(page) == ["urgent", "warning"] and "No reading has come for 24 hours" in words(page)


@pytest.mark.parametrize("hour", [14, 23, 29])
@pytest.mark.parametrize("days", [1, 6])
@pytest.mark.parametrize("fault", ["kW", "snow"])
def test_kilowatts_are_told_from_snow_by_day_and_by_night(start, clock, fault, days, hour):
    clock(now := MIDNIGHT + pd.Timedelta(hours=hour))
    power = power_between(MIDNIGHT - 12 * DAY, now)
    since = power[MIDNIGHT - days * DAY :]
    idle = np.random.default_rng(0).uniform(1, 3, len(since)).round(1) * (since > 0)
    power[since.index] = since / 1000 if fault == "kW" else idle
    client = start(PLANES)
    with_history(client, power)
    page = words(client.get("/")).split("Today")[0]
    assert ("kW." in page, "snow" in page) == (fault == "kW", fault == "snow")


@pytest.mark.parametrize(
    ("fault", "code"), [("stuck", "readings_stuck"), ("snow", "snow_cover"), ("dead", "no_output")]
)
def test_each_cause_of_lost_output_has_its_own_notice(start, weather, fault, code):
    def with_snow(query):
        reply = weather_reply(query)
        falls = [0.5 * (fault == "snow" and time.startswith("2024-05-30T2")) for time in reply["hourly"]["time"]]
        return reply | {"hourly": reply["hourly"] | {name: falls for name in reply["hourly"] if "snowfall" in name}}

    weather.reply_to = with_snow
    power = power_between(MIDNIGHT - 14 * DAY, NOW.floor("15min"))
    since = power[MIDNIGHT - 2 * DAY :]
    power[since.index] = 1234.0 if fault == "stuck" else 0.0
    client = start()
    with_history(client, power)
    client.get("/")
    assert list(notices(client)) == [code]


@pytest.mark.parametrize("since", ["-14D", "-36h"])
def test_a_turned_meter_gives_the_pages_of_a_sound_one(start, since):
    power = power_between(MIDNIGHT - 14 * DAY, NOW.floor("15min"))
    client = start()
    with_history(client, power)
    routes = ("/", "/day?date=2024-06-01", "/day?date=2024-05-31")
    sound = [words(client.get(route).raise_for_status()) for route in routes]
    send(client, as_readings(-power[MIDNIGHT + pd.Timedelta(since) :]))
    assert csv_of(client, raw=True).iloc[-1].min() < 0
    turned = [words(client.get(route)) for route in routes]
    (note,) = notices(client).values()
    assert note["code"] in ("sign_changed", "sign_turned")
    assert [page.replace(f" {note['text']}", "") for page in turned] == sound


def test_a_day_without_output_is_not_over_before_sunset(start, clock):
    power = power_between(MIDNIGHT - 14 * DAY, NOW.floor("15min"))
    power[MIDNIGHT - 2 * DAY :] = 0.0
    client = start()
    with_history(client, power)
    assert "is expected in all" in words(client.get("/"), "today")
    clock(MIDNIGHT + pd.Timedelta("22h"))
    assert "is expected in all" not in words(client.get("/"), "today")


def test_a_program_with_a_wrong_token_is_logged_once(start, caplog):
    client = start(token=TOKEN, peer="192.0.2.7")
    for token in (TOKEN, "wrong", "wrong"):
        client.get("/status", headers={"Authorization": f"Bearer {token}"})
    assert caplog.text.count("192.0.2.7 was refused") == 1 and "wrong." in caplog.text


def test_a_page_that_is_opened_during_the_first_fetch_says_so_and_soon_reloads(start):
    client = start(PLANES)
    page = client.get("/")
    assert "The weather is being fetched" in words(page) and 'content="10"' in page.text
    client.service.weather.step()
    assert "being fetched" not in words(client.get("/"))


def test_one_reading_is_one_reading_and_the_weather_has_its_credit(start):
    client = start()
    send(client, [{"time": NOW.isoformat(), "power": 5}])
    page = client.get("/")
    assert "1 reading," in words(page) and 'href="https://open-meteo.com/"' in page.text


@pytest.mark.parametrize(
    ("address", "password", "said"),
    [
        ("/", "wrong", "password is missing or wrong"),
        ("/issued?at=<b>", TOKEN, "A time is written with"),
        ("/issued?at=2020-01-01T00:00Z", TOKEN, "No forecast had been issued"),
        ("/day?date=9999-12-31", TOKEN, "A day is written as"),
        ("/forecast", TOKEN, "no forecast yet"),
        ("/elsewhere", TOKEN, "nothing at this address"),
    ],
)
def test_a_browser_gets_an_error_as_a_page_and_a_program_as_json(start, address, password, said):
    client = start(token=TOKEN)
    page, reply = (client.get(address, auth=("", password), headers=headers) for headers in (BROWSER, {}))
    assert said in words(page) and page.status_code == reply.status_code >= 400 and reply.json()["detail"]


def test_only_the_ingress_proxy_needs_no_token_sees_it_and_may_frame_the_page(start):
    headers = {"Host": "home.local:8123", "X-Ingress-Path": "/api/hassio_ingress/a", "X-Forwarded-For": INGRESS}
    assert start(token=TOKEN, peer="172.30.33.4").get("/", headers=headers).status_code == 401
    page = start(token=TOKEN, peer="172.30.33.4").get("/", auth=("", TOKEN))
    assert TOKEN not in page.text and "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    client = start(token=TOKEN, peer=INGRESS)
    page = client.get("/", headers=headers)
    assert TOKEN in page.text and "frame-ancestors 'self'" in page.headers["Content-Security-Policy"]
    assert not re.search(r'(href|action)="/', page.text)
    assert (
        client.post("/planes", data={"kwp": "1"}, headers=headers | {"Origin": "https://a.example"}).status_code == 403
    )


def test_evcc_gets_the_last_forecast_while_a_new_one_is_late(start, clock, monkeypatch):
    client = start(PLANES)
    client.service.weather.step()
    first = client.get("/forecast?format=evcc").json()
    clock(NOW + pd.Timedelta("2h"))
    client = start(PLANES)
    monkeypatch.setattr("solarjax.service._app._EVCC_WAITS", 0.05)
    client.service.history_read = Future()
    threading.Timer(1, client.service.history_read.set_result, [None]).start()
    monkeypatch.setattr("solarjax.service.pages._routes._HISTORY_WAIT", 0)
    assert "reading your history file" in words(client.get("/"))
    assert client.get("/forecast?format=evcc").json() == first[2:]


def test_every_wording_is_of_a_notice_and_uses_only_its_values():
    def fields(text):
        return {name for _, name, _, _ in Formatter().parse(text) if name}

    kinds = {kind.code: kind for kind in gc.get_objects() if isinstance(kind, NoticeKind)}
    for code, wording in _advice._WORDINGS.items():
        assert fields(wording.text) <= fields(kinds[code].text), code
        assert set(wording.explains.split()) <= kinds.keys(), code
