"""Storm as a peer: its fastest engine for a case, each tried in a process of its own.

Storm's time is parsing, building and checking, and its memory is the peak beyond that of Python
with stormpy imported. It runs with its default solvers, which promise no error bound; only where
their answer is off are its sound solvers timed instead.

The engine `bisimulation` minimises the symbolic model, and checks the quotient as a sparse one.
"""

from __future__ import annotations

import json
import math
import os
import re
import resource
import signal
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness import PROJECT, Case, measure, published_rows
from journal import Journal

ENGINES = ("sparse", "hybrid", "dd", "bisimulation", "exact")
SYMBOLIC = ("hybrid", "dd", "bisimulation")
# The relative error up to which Storm's value counts as right.
TOLERANCE = 1e-3
# From this many states on, the decision diagram engines go first.
MANY_STATES = 3_000_000
# The most states on which an engine is tried: `exact` is `sparse` with slower numbers, and `sparse`
# stores every state.
MOST_STATES = {"exact": 10_000, "sparse": 30_000_000}


@dataclass(frozen=True)
class Answer:
    engine: str
    seconds: float
    peak_bytes: int
    value: float
    cpu_seconds: float


def reads(case: Case) -> bool:
    """Whether Storm has an answer to compare with."""
    return case.model.suffix in (".pm", ".prism", ".jani") and case.verdict != "error"


def python() -> Path:
    """The Python that has stormpy."""
    path = Path(os.environ.get("PIC3_PYTHON", PROJECT / ".venv/bin/python"))
    if not path.is_file():
        sys.exit("no Python with stormpy: run scripts/test, or set PIC3_PYTHON")
    return path


def observe(case: Case, engine: str, limit: float) -> dict[str, float]:
    """What one engine says within `limit` seconds. `built` is the time to the model."""
    files = [case.model, case.properties or ""]
    command = [python(), __file__, engine, str(limit), *files, case.property, case.constants]
    run = measure(command, limit + 60)
    if not run.result and "Traceback" in run.stderr:
        cause = run.stderr.splitlines()[-1]
        print(f"Storm ({engine}) failed on {case.name()}: {cause}", file=sys.stderr)
    built = min([limit, *map(float, re.findall(r"^built (.*)$", run.stdout, re.MULTILINE))])
    return {"built": built} | {key: float(value) for key, value in run.result.items()}


def answer_of(engine: str, seen: dict[str, float]) -> Answer | None:
    if "value" not in seen:
        return None
    return Answer(engine, seen["seconds"], int(seen["peak"]), seen["value"], seen["cpu_seconds"])


def attempt(case: Case, engine: str, limit: float) -> Answer | None:
    """One engine's answer, unless it fails or takes over `limit` seconds."""
    return answer_of(engine, observe(case, engine, limit))


def is_right(case: Case, answer: Answer) -> bool:
    if case.verdict != "value":
        return bool(answer.value) == (case.verdict == "holds")
    return case.value is None or abs(answer.value - case.value) <= TOLERANCE * case.value


def agrees(answer: Answer, value: float) -> bool:
    """Storm's sound solvers also allow an absolute error."""
    return math.isclose(answer.value, value, rel_tol=TOLERANCE, abs_tol=1e-6)


def fastest(case: Case, limit: float = 60, engines: Sequence[str] = ENGINES) -> Answer | None:
    """The fastest right answer. An engine is cut off once it is slower than the best so far."""
    states = case.states or 0
    engines = [engine for engine in engines if states <= MOST_STATES.get(engine, states)]
    if states >= MANY_STATES:
        engines = sorted(engines, key=lambda engine: engine not in SYMBOLIC)
    best = None
    for engine in engines:
        answer = attempt(case, engine, limit)
        if answer and not is_right(case, answer) and engine != "exact":
            answer = attempt(case, f"{engine}, sound", limit)
        if answer and is_right(case, answer) and answer.seconds < limit:
            best, limit = answer, answer.seconds
    return best


def fastest_sound(
    case: Case, limit: float, most_bytes: float, journal: Journal, tried: Sequence[str] = ENGINES
) -> Answer | None:
    """The same with sound solvers only, and within `most_bytes`."""
    states, best = case.states or 0, None
    engines = [engine for engine in tried if states <= MOST_STATES.get(engine, states)]
    if states >= MANY_STATES:
        engines.sort(key=lambda engine: engine not in SYMBOLIC)
    # The symbolic engines all begin with the same diagrams, which may already take too long.
    diagrams = 0.0
    for engine in engines:
        if (engine == "exact" and not states) or (engine in SYMBOLIC and diagrams >= limit):
            continue
        key = f"Storm {engine} {limit} {case.name()} {case.property}"
        seen = journal.recall(key, partial(observe, case, f"{engine}, sound", limit))
        if engine in SYMBOLIC:
            diagrams = min(diagrams or limit, seen["built"])
        answer = answer_of(engine, seen)
        if (
            answer
            and is_right(case, answer)
            and answer.seconds < limit
            and answer.peak_bytes <= most_bytes
        ):
            best, limit = answer, answer.seconds
    return best


def published_engines(table: str) -> dict[str, list[str]]:
    """For each case of a table in the docs, the engine that was fastest; none if none finished."""
    return {row[0]: re.findall(r"\((\w+)\)", row[-2]) for row in published_rows(table)}


def solve(engine: str, limit: str, path: str, listing: str, wanted: str, constants: str) -> None:
    """Runs in the child, and prints the answer as JSON."""
    import stormpy

    def peak() -> int:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

    engine, _, sound = engine.partition(", ")
    baseline, start = peak(), time.perf_counter()
    cpu_start = time.process_time()
    signal.setitimer(signal.ITIMER_REAL, float(limit))
    if path.endswith(".jani"):
        program, properties = stormpy.parse_jani_model(path, property_filter=[wanted])
    else:
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
        if listing:
            text = Path(listing).read_text()
            properties = stormpy.parse_properties(text, program, property_filter=[wanted])
        else:
            properties = stormpy.parse_properties(wanted, program)
    program, properties = stormpy.instantiate_constants(program, constants, properties)
    if engine == "exact":
        model = stormpy.build_model[stormpy.Rational](program, properties)
    elif engine == "sparse":
        model = stormpy.build_model(program, properties)
    else:
        model = stormpy.build_symbolic_model(program, properties)
    print("built", time.perf_counter() - start, flush=True)
    if engine == "bisimulation":
        sparse = stormpy.transformations.QuotientFormat.SPARSE
        model = stormpy.transformations.perform_bisimulation(
            model, properties, quotient_format=sparse
        )
    result = stormpy.model_checking(
        model,
        properties[0],
        only_initial_states=True,
        engine=stormpy.Engine.HYBRID if engine == "hybrid" else None,
        environment=None if sound or engine == "exact" else stormpy.Environment(),
    )
    times = {"seconds": time.perf_counter() - start, "cpu_seconds": time.process_time() - cpu_start}
    signal.setitimer(signal.ITIMER_REAL, 0)
    stormpy.filter_initial_states(result, model)
    qualitative = isinstance(result, stormpy.results.QualitativeCheckResult)
    value = float(result.forall_true() if qualitative else result.get_max())
    print(json.dumps(times | {"peak": peak() - baseline, "value": value}), flush=True)


if __name__ == "__main__":
    solve(*sys.argv[1:])
