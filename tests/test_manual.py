"""The manual's commands, followed at small sizes; the settings' page; and every link."""

import re
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
import yaml

from solarjax import __version__
from solarjax.config import compose, flatten
from tests.day_ahead.server import serving
from tests.helpers import cli, need, site
from tests.service.roof import power_between, served, weather_reply

ROOT = Path(__file__).parents[1]
SHORT = ["train.epochs=1", "logger=disabled"]
# These install, need a board or another program, or are this suite.
NOT_RUN = (
    "make demo",
    "make test",
    "python3 -m venv",
    "sudo ",
    "idf.py",
    "cd my-device/esphome",
    "cd my-outlook/esphome",
)
PAGES = ["research", "models", "sweeps", "firmware", "service", "day-ahead", "weather", "data"]
ADDRESS = "http://127.0.0.1:8765"


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands_in(block):
    return re.sub(r"\\\n|(?<=[&|])\n", " ", re.sub(r"(?s)<<END.*?\nEND", "", block)).splitlines()


def assert_shows(shown, printed):
    """The figures differ at these sizes, so each line is known by its words up to the first."""
    assert printed.strip()
    for line in shown.splitlines():
        if line.startswith(("Against", "Lowest", "Highest", "Not clearly", "Best")):  # verdicts, which differ too
            continue
        words = re.split(r"\d|\(MW\)", line.lstrip("0123456789. "))[0].split()[:4]
        assert "".join(words) in "".join(printed.split()), line


class Reader:
    def __init__(self, stack):
        self.stack = stack
        self.address = None
        self.weather = f"weather.url={stack.enter_context(serving(weather_reply)).url}"

    def serve(self, arguments):
        arguments = [word.replace("~/", "") for word in arguments]
        client = self.stack.enter_context(served(*arguments, self.weather))
        assert "kWh" in client.get("/").text
        self.address = str(client.base_url).rstrip("/")
        return f"Serving at {self.address}/"

    def run(self, command):
        program, *arguments = shlex.split(command, comments=True)
        if program == "solarjax" and arguments[0] == "serve":
            return self.serve(arguments[1:])
        if program == "solarjax":
            added = {"train": SHORT, "backtest": SHORT, "adapt": SHORT, "weather": [self.weather]}
            return cli(*arguments, *added.get(arguments[0], [])).out
        if program == "curl":  # what follows its first request is for a planner
            command = command.partition("&&")[0].replace(ADDRESS, self.address) + " --noproxy '*'"
        return subprocess.run(command, shell=True, check=True, capture_output=True, text=True).stdout


@pytest.mark.slow
@pytest.mark.renders
@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in PAGES)])
def test_its_commands_run_and_print_what_it_shows(page, tmp_path, monkeypatch):
    need("cc", "curl", "awk")
    monkeypatch.chdir(tmp_path)
    if page == "docs/day-ahead.md":  # which forecasts from now
        now = pd.Timestamp.now("UTC").floor("h")
        power_between(now - pd.Timedelta("45D"), now).to_csv("roof.csv")
    else:
        site(days=30, start="2013-08-01").to_csv("roof.csv", index=False)
    if page == "docs/research.md":
        for code in (block for language, block in blocks(page) if language == "python"):
            Path(code.split()[1]).write_text(code)  # its first line names it
        Path("data").mkdir()
        for seed, name in enumerate(("east", "north", "west")):
            site(days=640, step="1h", seed=seed).to_csv(f"data/{name}.csv", index=False)
        Path("conf/experiment").mkdir(parents=True)
        Path("conf/experiment/idea.yaml").write_text(dict(blocks(page))["yaml"])
    with ExitStack() as stack:
        reader = Reader(stack)
        printed = ""
        for language, block in blocks(page):
            if language == "sh" and not block.startswith("#!"):  # the cron job has a test of its own
                printed = "".join(reader.run(line) for line in commands_in(block) if not line.startswith(NOT_RUN))
            elif language == "text":
                assert_shows(block, printed)
    if page == "docs/research.md":
        ranking, seasons = (pd.read_csv(f"table/{name}.csv") for name in ("ranking", "seasons"))
        assert (list(ranking["sites"]), list(ranking["runs"]), len(seasons)) == ([3] * 3, [2] * 3, 3 * 4)
        assert ranking["configuration"].iloc[-1] == "model.kind=none"
        assert "mingru" in Path("table/ranking.tex").read_text()


def test_each_setting_has_one_row_with_its_default():
    page = (ROOT / "docs/config.md").read_text().partition("\n## data")[2]
    rows = re.findall(r"(?m)^\| `([a-z_.0-9]+)` \| `(.*?)` \|(?: `([^`]*)` \|(?=.))?", page)
    default, plain = (flatten(compose(group)) for group in ([], ["model=lstm"]))
    assert sorted(key for key, _, _ in rows) == sorted(default)
    assert {key: yaml.safe_load(value) for key, value, _ in rows} == default
    assert {key: yaml.safe_load(other or value) for key, value, other in rows} == plain


def test_every_part_has_the_changelogs_newest_version():
    manifests = ["home_assistant/manifest.json", "kernels_c/firmware/components/solarjax/idf_component.yml"]
    versions = {__version__, *(yaml.safe_load((ROOT / name).read_text())["version"] for name in manifests)}
    assert versions == {re.search(r"(?m)^## (.*)", (ROOT / "CHANGELOG.md").read_text())[1]}


def anchors_in(path):
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("experiments/*/README.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists() and (not anchor or anchor in anchors_in(target)), f"{page.name}: {file}#{anchor}"
