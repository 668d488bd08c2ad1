#!/usr/bin/env python3
"""The cases of QComp 2020, beside Storm's fastest engine with sound results.

Each tool has 60 s and 8 GB for a case. With --journal, the results are kept in a file as they come,
and a run that was interrupted goes on from there. The file is removed when the run is complete.
"""

from __future__ import annotations

import hashlib
import statistics
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import harness
import storm
from harness import Case, duration, figure, markdown, megabytes
from journal import Journal

MOST_BYTES = 8 << 30
REPEATS = 3


@dataclass(frozen=True)
class Result:
    """One case. A tool that did not finish has no seconds."""

    name: str
    states: int | None
    ours: float | None
    peak_bytes: int
    bounds: str
    theirs: float | None
    engine: str

    def row(self) -> list[str]:
        states = f"{self.states:.1e}".replace("e+0", "e").replace("e+", "e") if self.states else ""
        cells = [
            self.name,
            states,
            duration(self.ours) if self.ours else self.bounds,
            megabytes(self.peak_bytes),
        ]
        cells.append(f"{duration(self.theirs)} ({self.engine})" if self.theirs else "none")
        if self.ours and self.theirs:
            return [*cells, f"{figure(self.theirs / self.ours)}×"]
        return [*cells, "won" if self.ours else "lost" if self.theirs else ""]


def label(case: Case) -> str:
    return f"{case.name()} {case.property}".replace(".jani", "").replace(".nm", "")


def measure(case: Case, limit: float) -> tuple[float | None, int, str]:
    """pic3's seconds if it finishes, its memory and its bounds."""
    run = case.run("--memory-limit", MOST_BYTES, limit=limit, repeats=REPEATS)
    seconds = run.seconds if harness.decided(run) and run.seconds < limit else None
    bounds = ", ".join(f"{float(run.result.get(end, 'nan')):.4g}" for end in ("lower", "upper"))
    return seconds, run.peak_bytes, f"[{bounds}]"


def race(
    cases: list[Case], limit: float, journal: Journal, engines: dict[str, list[str]]
) -> list[Result]:
    """Storm tries all of its engines on a case that `engines` does not name."""
    # No table mixes the times of two binaries.
    binary, results = hashlib.sha256(harness.binary().read_bytes()).hexdigest(), []
    for case in cases:
        tried = engines.get(label(case), storm.ENGINES)
        answer = storm.fastest_sound(case, limit, MOST_BYTES, journal, tried)
        key = f"pic3 {binary} {limit} {label(case)}"
        ours, peak, bounds = journal.recall(key, partial(measure, case, limit))
        theirs, engine = (answer.seconds, answer.engine) if answer else (None, "")
        results.append(Result(label(case), case.states, ours, peak, bounds, theirs, engine))
        print(*results[-1].row(), sep=" | ", file=sys.stderr)
    return results


def draw_cactus(results: list[Result], limit: float, path: Path) -> None:
    """For each tool, how many cases it finishes within a time."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    plot = Figure(figsize=(7, 3.6), layout="constrained")
    axes = plot.subplots()
    series = {
        "pic3": [result.ours for result in results],
        "Storm, best engine": [result.theirs for result in results],
    }
    for (name, seconds), marker in zip(series.items(), "os", strict=True):
        times = sorted(filter(None, seconds))
        counts = range(1, len(times) + 1)
        axes.plot(counts, times, marker=marker, markersize=3, label=f"{name}: {len(times)}")
    axes.set(xlabel=f"cases finished, of {len(results)}", xlim=(0, len(results)))
    axes.set(ylabel="seconds for a case", yscale="log", ylim=(None, limit))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    draft = path.with_suffix(".draft")
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "pic3"}):
        plot.savefig(draft, format="svg", metadata={"Date": None, "Creator": None})
    draft.replace(path)


def summary(results: list[Result]) -> str:
    ratios = [result.theirs / result.ours for result in results if result.ours and result.theirs]
    ours, theirs = (
        sum(bool(result.ours) for result in results),
        sum(bool(result.theirs) for result in results),
    )
    text = f"Of {len(results)} cases pic3 finishes {ours}, and Storm {theirs}."
    if not ratios:
        return text
    mean = figure(statistics.geometric_mean(ratios))
    both = f"Over the {len(ratios)} that both finish"
    return f"{text} {both}, the geometric mean of the speed-up is {mean}×."


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run")
    parser.add_argument("--journal", type=Path, help="where the results of this run are kept")
    parser.add_argument(
        "--known-engines",
        action="store_true",
        help="try only the engine of Storm that the table in the docs names",
    )
    arguments = parser.parse_args()
    cases = [case for case in harness.suite_cases("field.jsonl") if case.tier == "qcomp"]
    journal = Journal(arguments.journal)
    engines = storm.published_engines("competition") if arguments.known_engines else {}
    results = race(cases, arguments.limit, journal, engines)
    table = markdown(
        ["case", "states", "pic3", "memory", "Storm", "speed-up"],
        [result.row() for result in results],
    )
    harness.publish("competition", table, arguments.update)
    harness.publish("competition-summary", summary(results), arguments.update)
    if arguments.update:
        draw_cactus(results, arguments.limit, harness.PROJECT / "docs/benchmarks/competition.svg")
    journal.close()


if __name__ == "__main__":
    main()
