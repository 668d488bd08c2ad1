"""The installed package: its command, its stubs, the notebook and the README."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import pic3

COMMANDS = [[Path(pic3.__file__).parents[4] / "bin/pic3"], [sys.executable, "-m", "pic3"]]


def run(*words, code=0, **options):
    finished = subprocess.run(words, capture_output=True, text=True, **options)
    assert finished.returncode == code, finished
    return finished.stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_the_command_checks_and_starts_itself(command, examples):
    assert run(*command, "--version") == f"pic3 {pic3.__version__}\n"
    result = json.loads(run(*command, "--sat", "libcadical.so", examples / "pumps.cnf", "--json"))
    assert result["verdict"] in ("value", "holds") and result["sat"].startswith("cadical")
    run(*command, examples / "four-states.pm", '--prop=P<0.1 [F "bad"]', code=1)
    Path("study.toml").write_text(f"[[models]]\npath = '{examples}/four-states.pm'")
    run("sh", "-c", run(*command, "compare", "study.toml", "--out=out", "--commands"))
    assert " 1/1 " in run(*command, "compare", "study.toml", "--out=out", "--merge")


def test_the_stub_matches_the_extension():
    assert "Success" in run(sys.executable, "-m", "mypy.stubtest", "pic3._native")
    assert (Path(pic3.__file__).parent / "py.typed").exists()


def test_the_notebook_runs(examples):
    notebook = nbformat.read(examples / "link.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=examples)
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert any("image/png" in output for output in shown)
    # The probability is about burst^retries, and 0.3^18 is the first power below 1e-9.
    assert "'retries': '18'" in shown[-1]["text/plain"]


@pytest.mark.parametrize("page", ["README.md", "docs/reference/python.md"])
def test_the_examples_of_the_manual_run(page, examples):
    Path("examples").symlink_to(examples)
    blocks = re.findall(r"```python\n(.*?)```", (examples.parent / page).read_text(), re.DOTALL)
    assert "value" in run(sys.executable, "-c", "\n".join(blocks))


def test_the_plot_of_the_manual_is_what_its_command_writes(examples):
    Path("examples").symlink_to(examples)
    tutorials = examples.parent / "docs/tutorials"
    text = (tutorials / "protocol.md").read_text()
    line = re.search(r"^\$ pic3 (.* --plot link.svg)", text, re.M)
    run(*COMMANDS[0], *shlex.split(line[1]))
    own, kept = (path.read_text() for path in (Path("link.svg"), tutorials / "link.svg"))
    assert re.sub("<title>.*</title>", "", own) == re.sub("<title>.*</title>", "", kept)
