"""The page for researchers, followed from top to bottom."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from tests.helpers import cli, site

PAGE = (Path(__file__).parents[2] / "docs" / "research.md").read_text(encoding="utf-8")
SHORT = ["train.epochs=1", "model.dense=[8]", "logger=disabled", "rival=false"]


@pytest.mark.slow
def test_its_code_and_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site(days=30).to_csv("roof.csv", index=False)
    idea, script = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    Path("idea.py").write_text(idea)
    Path("script.py").write_text(script)
    runpy.run_path("script.py")
    Path("conf/experiment").mkdir(parents=True)
    Path("conf/experiment/idea.yaml").write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    commands = [shlex.split(line)[1:] for line in PAGE.splitlines() if line.startswith("solarjax ")]
    results = [cli(*words, *(SHORT if words[0] == "train" else [])) for words in commands]
    composed, _, _, ranked, again, with_file = results
    assert "optimizer: clipped" in composed.out and len(re.findall(r"^\d\. .*  3  ", ranked.out, re.MULTILINE)) == 3
    assert "one stack with other trials" in again.err and "ridge.csv" in with_file.out
