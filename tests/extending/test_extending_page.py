"""The script of docs/extending.md, and its file in a comparison."""

import re
import runpy
from pathlib import Path

import pytest

from tests.helpers import QUICK, cli, site

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_its_script_gives_a_file_that_is_ranked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site(days=30).to_csv("roof.csv", index=False)
    Path("script.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1])
    runpy.run_path("script.py")
    cli("train", "roof.csv", *QUICK, "--out", "runs/baseline")
    (command,) = re.findall(r"(?m)^solarjax (.*)", PAGE)
    assert re.search(r"(?m)^\d\. ridge.csv", cli(*command.split()).out)
