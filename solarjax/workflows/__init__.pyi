from ._adapt import adapt, adapted_to
from ._backtest import backtest, backtest_into
from ._bench import bench, bench_table, bench_verdict
from ._challenge import Verdict, challenge
from ._compare import compare, compare_into
from ._evaluate import evaluate, score_on
from ._export import export, verify
from ._forecast import for_planner, forecast
from ._inspect import inspect_data, read
from ._new_run import config_for_run
from ._publishing import resume_updates, roll_back
from ._saving import reopen_run, save_run, speed_of
from ._sweep import sweep, sweep_into
from ._train import fit, train
from ._update import update
from ._weather import fetch_weather
from ._windows import windows

__all__ = [
    "Verdict",
    "adapt",
    "adapted_to",
    "bench",
    "bench_table",
    "bench_verdict",
    "challenge",
    "backtest",
    "backtest_into",
    "compare",
    "compare_into",
    "config_for_run",
    "evaluate",
    "export",
    "fetch_weather",
    "fit",
    "for_planner",
    "forecast",
    "inspect_data",
    "read",
    "reopen_run",
    "resume_updates",
    "roll_back",
    "save_run",
    "score_on",
    "speed_of",
    "sweep",
    "sweep_into",
    "train",
    "update",
    "verify",
    "windows",
]
