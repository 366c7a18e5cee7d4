"""make study NAME=fleet: what a site gains from the other sites of its fleet, by the days of its own history."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.fleet.methods import Fleet
from experiments.study import Study
from solarjax.config import Config, compose, key_of, with_settings
from solarjax.durations import DAY
from solarjax.reader import Table, list_files
from solarjax.sources import configured_files, load_tables

HISTORIES = (7, 30, 90, 210)  # days
_PVOD = ["data.unit=MW", "data.timezone=UTC"]
_TEST_SHARE = 0.2  # of the shortest log
_STARTS = {"pretrained": True, "scratch": False}
_STYLES = {"CLIPER": "k--", "boosting": "k:", "local": "o-", "with neighbours": "s-"}
_STYLES |= {"pooled": "^-", "federated": "v-", "unseen": "x-", "tuned": "+-"}


def _sites(files: list[Path], config: Config) -> list[Table]:
    """Read each site's power, with the other sites as its neighbours."""
    sites = []
    for file in files:
        others = [str(other.resolve()) for other in files if other != file]
        (table,) = load_tables(file, with_settings(config, {"data.neighbours": others}))
        sites.append(replace(table, frame=table.frame[["target"]]))
    return sites


def _fleet(study: Study) -> Fleet:
    arguments = study.arguments
    if arguments.trials or "train.from_pretrained" in map(key_of, arguments.overrides):
        raise SystemExit(
            "This study has no search, and takes both starts: leave out --trials and train.from_pretrained."
        )
    files = list_files([*map(Path, arguments.files)]) if arguments.files else configured_files(["pvod/*.csv"])
    reading = [] if arguments.files else _PVOD
    # A federation cannot distil, so no method does: they differ only in what they share.
    config = compose([*reading, "train.distil=false", *arguments.overrides, *["train.epochs=1"] * arguments.quick])
    sites = _sites(files, config)
    start = int(min(site.end for site in sites) - _TEST_SHARE * min(site.days for site in sites) * DAY) // DAY * DAY
    config = with_settings(config, {"task.test_start": config.task.test_start or str(np.datetime64(start, "s"))})
    test_start = int(pd.Timestamp(config.task.test_start).timestamp())
    return Fleet(sites, config, test_start, study.some(HISTORIES, 2), study.progress)


def _draw(figure: Figure, errors: pd.DataFrame) -> None:
    """Draw a panel for each start. They share an axis that leaves out the worst, so that the best can be told apart."""
    panels = figure.subplots(1, len(_STARTS), sharey=True)
    for axes, start in zip(panels, _STARTS):
        for model, style in _STYLES.items():
            axes.semilogx(errors[start].loc[model], style, label=model, linewidth=1.2, markersize=5)
        axes.set_xticks(errors[start].columns, map(str, errors[start].columns))
        axes.set(title=start, xlabel="days of own history")
        axes.minorticks_off()
    panels[0].set(ylabel="RMSE (% of capacity)", ylim=(0.99 * errors.min(axis=None), 1.06 * errors.loc["CLIPER"].max()))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("fleet", argv)
    fleet = _fleet(study)
    for (start, is_pretrained), site in product(_STARTS.items(), study.some(fleet.sites)):
        started = replace(fleet, config=with_settings(fleet.config, {"train.from_pretrained": is_pretrained}))
        study.rows += ({"start": start} | row for row in started.scores(site))
        print(f"{site.name}, {start}, is scored", flush=True)

    errors = study.results().pivot_table("nrmse", "model", ["start", "days"]).loc[list(_STYLES), list(_STARTS)]
    title = "RMSE in % of capacity by start and days of own history, mean of the sites and horizons"
    study.write_tables({title: errors.map("{:.2f}".format)})
    with study.figure("history", 8.5, 3.8) as figure:
        _draw(figure, errors)


if __name__ == "__main__":
    main()
