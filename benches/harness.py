"""What the benchmark scripts share: running and measuring, reference cases, and tables.

$PIC3_BIN names the binary to measure; without it the release binary is built.
"""

from __future__ import annotations

import argparse
import functools
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parent.parent
SUITE = PROJECT / os.environ.get("PIC3_SUITE", "../shared/suite")

Word = str | Path | int | float


@dataclass(frozen=True)
class Run:
    """A finished process."""

    code: int
    stdout: str
    stderr: str
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    timed_out: bool

    @property
    def result(self) -> dict[str, Any]:
        """The last JSON line printed, with exact decimals; empty if there is none."""
        lines = [line for line in self.stdout.splitlines() if line.startswith("{")]
        return dict(json.loads(lines[-1], parse_float=Fraction)) if lines else {}


def measure(command: Sequence[Word], limit: float = 60) -> Run:
    """Runs `command`, and kills it with its children after `limit` seconds."""
    with (
        tempfile.TemporaryFile("w+", errors="replace") as stdout,
        tempfile.TemporaryFile("w+", errors="replace") as stderr,
        tempfile.NamedTemporaryFile("w+") as peak,
    ):
        # A child's peak starts at the size of its parent, so a small parent goes in between.
        parent = shutil.which("time") if sys.platform == "linux" else None
        words = [parent, "-qf", "%M", "-o", peak.name] if parent else []
        words += [str(word) for word in command]
        start = time.perf_counter()
        child = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, start_new_session=True
        )
        timer = threading.Timer(limit, os.killpg, (child.pid, signal.SIGKILL))
        timer.start()
        try:
            _, status, usage = os.wait4(child.pid, 0)
        except KeyboardInterrupt:
            os.killpg(child.pid, signal.SIGKILL)
            raise
        finally:
            seconds = time.perf_counter() - start
            timer.cancel()
        child.returncode = os.waitstatus_to_exitcode(status)
        stdout.seek(0)
        stderr.seek(0)
        unit = 1 if sys.platform == "darwin" else 1024
        return Run(
            code=child.returncode,
            stdout=stdout.read(),
            stderr=stderr.read(),
            seconds=seconds,
            cpu_seconds=usage.ru_utime + usage.ru_stime,
            peak_bytes=int(peak.read() or usage.ru_maxrss) * unit,
            timed_out=seconds >= limit,
        )


@functools.cache
def binary() -> Path:
    """The pic3 to measure."""
    if named := os.environ.get("PIC3_BIN"):
        return Path(named).resolve()
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=PROJECT, check=True)
    return PROJECT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "pic3"


def pic3(*arguments: Word, limit: float = 60, repeats: int = 1) -> Run:
    """Checks a model with --json. Of up to `repeats` runs within 3 s, gives the median one."""
    command = [binary(), "--json", "--timeout", limit, *arguments]
    runs = [measure(command, limit + 10)]
    while len(runs) < repeats and sum(run.seconds for run in runs) < 3:
        runs.append(measure(command, limit + 10))
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


@dataclass(frozen=True)
class Case:
    """A property of a model, with its reference answer."""

    model: Path
    property: str = 'P=? [F "bad"]'
    properties: Path | None = None
    constants: str = ""
    value: Fraction | None = None
    # The relative error that `value` may have.
    slack: Fraction = Fraction(0)
    verdict: str = "value"
    group: str = ""
    tier: str = ""
    states: int | None = None
    options: tuple[str, ...] = ()

    def name(self) -> str:
        """As in `crowds 6,20`."""
        stem = self.model.stem if self.model.suffix in (".pm", ".prism") else self.model.name
        values = ",".join(pair.partition("=")[2] for pair in self.constants.split(","))
        return f"{stem} {values}".strip()

    def arguments(self) -> list[Word]:
        """What makes pic3 check this case."""
        files: list[Word] = [self.model, *([self.properties] if self.properties else [])]
        constants = ["--const", self.constants] if self.constants else []
        return [*files, "--prop", self.property, *constants, *self.options]

    def run(self, *options: Word, limit: float = 60, repeats: int = 1) -> Run:
        """Runs pic3, and checks its answer."""
        return self.checked(pic3(*self.arguments(), *options, limit=limit, repeats=repeats))

    def checked(self, run: Run) -> Run:
        """Ends the benchmark if the answer of `run` is wrong rather than unknown."""
        result = run.result
        right = result.get("verdict") in (self.verdict, "unknown")
        if right and self.value is not None:
            lower, upper = (
                float(end) if isinstance(end, str) else end
                for end in (result["lower"], result["upper"])
            )
            right = lower * (1 - self.slack) <= self.value <= upper * (1 + self.slack)
        if not right and not run.timed_out:
            sys.exit(f"wrong answer on {self.name()} {self.property}\n{run.stdout}{run.stderr}")
        return run


def decided(run: Run) -> bool:
    """Whether pic3 came to a verdict or a value."""
    return run.result.get("verdict") in ("holds", "violated", "value")


def suite_cases(file: str = "cases.jsonl") -> list[Case]:
    """The cases of the reference suite."""
    listing = SUITE / file
    if not listing.is_file():
        sys.exit("this benchmark needs the reference suite; set PIC3_SUITE to its folder")
    cases = []
    for line in listing.read_text().splitlines():
        entry = json.loads(line)
        value = entry.get("value", entry.get("approx"))
        slack = Fraction(0) if "value" in entry else Fraction(1, 10**9)
        if ends := entry.get("between"):
            value = (ends[0] + ends[1]) / 2
            slack += Fraction((ends[1] - ends[0]) / (ends[0] or 1))
        case = Case(
            model=SUITE / entry["model"],
            property=entry["property"],
            properties=SUITE / entry["properties"] if entry.get("properties") else None,
            constants=entry.get("constants") or "",
            value=None if value in (None, "inf") else Fraction(value),
            slack=slack,
            verdict="error" if "error_line" in entry else entry.get("verdict", "value"),
            group=entry["group"],
            tier=entry["tier"],
            states=entry.get("states"),
            options=tuple(entry.get("arguments", ())),
        )
        cases.append(case)
    return cases


def suite_case(name: str) -> Case:
    """The first case with this name, such as `crowds 6,20` or `dice-9-0.cnf`."""
    for case in suite_cases() + suite_cases("field.jsonl"):
        if case.name() == name:
            return case
    sys.exit(f"the suite has no case `{name}`")


def figure(number: float) -> str:
    """Two significant digits, or the whole number from 100 on."""
    return f"{number:,.0f}" if number >= 99.5 else f"{number:#.2g}".rstrip(".")


def duration(seconds: float) -> str:
    """As in `4.2 ms` or `13 s`."""
    return f"{figure(seconds * 1000)} ms" if seconds < 0.9995 else f"{figure(seconds)} s"


def megabytes(size: float) -> str:
    """As in `48 MB`."""
    return f"{figure(size / 1e6)} MB"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""

    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(header), line(["---"] * len(header)), *map(line, rows)])


def parser(description: str | None) -> argparse.ArgumentParser:
    """An argument parser with the `--update` flag that `publish` takes."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--update", action="store_true", help="write the tables into the docs")
    return parser


def published_rows(name: str) -> list[list[str]]:
    """The cells of the table `name` as the docs have it, without its header."""
    for page in (PROJECT / "docs/benchmarks").glob("*.md"):
        _, found, rest = page.read_text().partition(f"<!-- table: {name} -->\n")
        if found:
            lines = rest.partition("<!-- end -->")[0].splitlines()[2:]
            return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    sys.exit(f"no page has the table `{name}`")


def publish(name: str, table: str, update: bool = False) -> None:
    """Prints `table`; with `update`, also puts it after `<!-- table: NAME -->` in the docs."""
    print(f"{table}\n", flush=True)
    if not update:
        return
    start = f"<!-- table: {name} -->\n"
    marked = re.compile(re.escape(start) + ".*?<!-- end -->", re.DOTALL)
    pages = [PROJECT / "README.md", *sorted((PROJECT / "docs/benchmarks").glob("*.md"))]
    pages = [page for page in pages if page.is_file() and marked.search(page.read_text())]
    if not pages:
        print(f"warning: no page has a place for the table `{name}`", file=sys.stderr)
    for page in pages:
        draft = page.with_suffix(".draft")
        draft.write_text(marked.sub(lambda _: f"{start}{table}\n<!-- end -->", page.read_text()))
        draft.replace(page)
