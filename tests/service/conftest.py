from contextlib import ExitStack
from dataclasses import replace

import pytest
from fastapi.testclient import TestClient

from solarjax.config import with_settings
from solarjax.service._app import app_for
from solarjax.service._service import opened
from solarjax.service._settings import settings_from
from solarjax.weather import _open_meteo
from tests.day_ahead.server import serving
from tests.service.roof import INGRESS, PLACE, weather_reply


@pytest.fixture
def weather(monkeypatch):
    monkeypatch.setattr(_open_meteo, "PAUSES", (0, 0))
    with serving(weather_reply) as server:
        yield server


@pytest.fixture
def start(weather, tmp_path, monkeypatch):
    """Gives a client with its `service`, whose threads do not run. Calling it again is a restart."""
    monkeypatch.setattr("solarjax.service._weather.WAIT", 0)
    monkeypatch.setattr("solarjax.service._forecasts.return_memory", lambda: None)  # slow, with all that tests import
    with ExitStack() as stack:

        def started(*settings, token=None, peer="127.0.0.1"):
            stack.close()
            # Hydra's results are remembered, so the address, which is new in each test, is set afterwards.
            chosen = settings_from([*PLACE, *settings], has_history=False)
            chosen = replace(chosen, config=with_settings(chosen.config, {"weather.url": weather.url}))
            service = stack.enter_context(opened(tmp_path / "state", chosen))
            client = TestClient(
                app_for(service, token, INGRESS), base_url="http://127.0.0.1:8765", client=(peer, 50000)
            )
            client.service = service
            return client

        yield started
