import pandas as pd
import pytest

from experiments import progress
from experiments.progress import Progress
from experiments.scoring import by_horizon, on_rows
from solarjax.config import compose
from solarjax.runs import fingerprint
from solarjax.training import _loop, fit_config
from tests.helpers import QUICK, site, table_of


@pytest.mark.slow
def test_an_interrupted_fit_goes_on_and_a_finished_one_is_kept(tmp_path, monkeypatch):
    tables = [table_of(site(days=20))]
    config = compose(QUICK)
    uninterrupted = fingerprint(fit_config(tables, config).trained)
    saved = []
    save = _loop.save_progress

    def save_and_stop_after_two(folder, state):
        save(folder, state)
        saved.append(int(state.epochs[0]))
        if saved == [1, 2]:
            raise KeyboardInterrupt

    monkeypatch.setattr(_loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(_loop, "save_progress", save_and_stop_after_two)
    with pytest.raises(KeyboardInterrupt):
        Progress(tmp_path).fit(tables, config)
    for _ in range(2):
        assert fingerprint(Progress(tmp_path).fit(tables, config).trained) == uninterrupted
    assert saved == [1, 2, 3]


def test_nothing_is_taken_over_from_other_code(tmp_path, monkeypatch):
    assert Progress(tmp_path).once("step", lambda: "first") == "first"
    assert Progress(tmp_path).once("step", lambda: "second") == "first"
    monkeypatch.setattr(progress, "_digest_of_sources", lambda: "changed")
    assert Progress(tmp_path).once("step", lambda: "third") == "third"


def test_a_row_that_a_model_declines_counts_with_the_last_value():
    keys = {"site": "roof", "horizon_min": 30}
    rows = pd.DataFrame(keys | {"origin": [0, 1, 2], "observed": [10.0, 20, 30], "persistence": [0.0, 10, 24]})
    predictions = pd.DataFrame(keys | {"origin": [0, 1], "forecast": [11.0, 18]})
    (scores,) = by_horizon(on_rows(predictions, rows), "forecast", capacity=100)
    assert (scores["rows"], scores["declined"], scores["mae"]) == (3, 1, (1 + 2 + 6) / 3)
