"""Error against time: wgfem beside NGSolve, Palace and EMerge, on three samples in WR-90.

    python benchmarks/peers.py --ngsolve PYTHON --palace PROGRAM --emerge PYTHON

Each solver climbs a ladder of settings, one fresh process to a rung, until a rung exceeds the
time cap. A time runs from the geometry to S at 421 points, without imports. The error is the
largest |ΔS|, against the closed form or a much finer wgfem run. A peer that is not named or found,
or that cannot express a case, is left out with a note. Writes peers.json and peers.png.
"""

import argparse
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from analytic.display import format_table

SCRIPTS = Path(__file__).with_suffix("")
SLAB = {
    "a": 22.86e-3,
    "b": 10.16e-3,
    "length": 9.626e-3,
    "eps": 2.3284,
    "tan_delta": 19.148e-4,
    "grade": 0.0,
    "gap": 0.0,
    "start": 8.2e9,
    "stop": 12.4e9,
    "points": 421,
}
CASES = {"uniform": SLAB, "graded": {**SLAB, "grade": 0.02}, "gap": {**SLAB, "gap": 0.1e-3}}
FINEST_REFERENCE = {"graded": 1e-7, "gap": 1e-5}


def ladder(names: str, *rungs: tuple[Any, ...]) -> list[dict[str, Any]]:
    return [dict(zip(names.split(), rung, strict=True)) for rung in rungs]


# Cheapest first. Sizes and lengths of empty guide (`feed`) are in metres. A peer's port absorbs one
# mode, so it needs a feed wherever the sample excites others.
NGSOLVE, PALACE = "cells size order feed solves layers", "size order tolerance solves layers"
SETTINGS = {
    "wgfem": {
        "uniform": ladder("tolerance", (1e-2,), (1e-3,), (1e-4,), (1e-5,), (1e-6,)),
        "graded": ladder("tolerance", (1e-2,), (1e-3,), (1e-4,), (1e-5,)),
        "gap": ladder("tolerance", (1e-2,), (1e-3,), (3e-4,), (1e-4,)),
    },
    "ngsolve": {
        "uniform": ladder(
            NGSOLVE,
            ("tet", 12e-3, 4, 0, 8, 0),
            ("hex", 12e-3, 4, 0, 9, 0),
            ("tet", 12e-3, 6, 0, 10, 0),
            ("hex", 12e-3, 5, 0, 10, 0),
            ("hex", 12e-3, 6, 0, 12, 0),
        ),
        "graded": ladder(
            NGSOLVE,
            ("hex", 12e-3, 3, 10e-3, 14, 0),
            ("hex", 12e-3, 4, 20e-3, 22, 0),
            ("tet", 12e-3, 6, 30e-3, 22, 0),
            ("hex", 12e-3, 5, 30e-3, 22, 0),
            ("hex", 12e-3, 6, 40e-3, 26, 0),
        ),
        "gap": ladder(
            NGSOLVE,
            ("hex", 12e-3, 3, 10e-3, 12, 0),
            ("hex", 12e-3, 3, 12e-3, 16, 1),
            ("hex", 12e-3, 4, 20e-3, 18, 1),
            ("hex", 12e-3, 5, 24e-3, 20, 2),
        ),
    },
    "palace": {
        "uniform": ladder(
            PALACE,
            (12e-3, 3, 1e-2, 8, 0),
            (12e-3, 4, 1e-3, 9, 0),
            (12e-3, 5, 1e-4, 10, 0),
            (12e-3, 6, 1e-5, 12, 0),
        ),
        "gap": ladder(
            PALACE,
            (12e-3, 3, 1e-1, 12, 0),
            (12e-3, 4, 1e-2, 16, 0),
            (12e-3, 4, 1e-3, 18, 1),
            (12e-3, 5, 1e-4, 20, 1),
        ),
    },
    "emerge": {
        "uniform": ladder("resolution feed", (0.2, 5e-3), (0.12, 5e-3), (0.08, 5e-3)),
        "graded": ladder("resolution feed", (0.2, 10e-3), (0.12, 20e-3), (0.08, 30e-3)),
        "gap": ladder("resolution feed", (0.2, 12e-3), (0.12, 16e-3), (0.08, 20e-3)),
    },
}


@dataclass(frozen=True)
class Point:
    case: str
    solver: str
    settings: dict[str, Any]
    unknowns: int | None
    seconds: float
    error: float


class RunError(Exception):
    """A run failed, or exceeded its time."""


def solve(solver: str, program: str, task: dict[str, Any], cap: float | None) -> dict[str, Any]:
    """Run one peer script in a process and a folder of its own, and return what it saved."""
    python = sys.executable if solver == "palace" else program
    names = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")
    threads = {f"{name}_NUM_THREADS": str(task["threads"]) for name in names}
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        command = [python, SCRIPTS / f"run_{solver}.py", json.dumps({**task, "program": program})]
        process = psutil.Popen(
            command, cwd=folder, env=os.environ | threads, stdout=log, stderr=subprocess.STDOUT
        )
        try:
            status = process.wait(cap)
        except (psutil.TimeoutExpired, KeyboardInterrupt) as stop:
            for member in (*process.children(recursive=True), process):
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            process.wait()
            if isinstance(stop, KeyboardInterrupt):
                raise
            raise RunError(f"stopped after {cap:g} s") from None
        if status:
            log.seek(0)
            raise RunError("failed: " + " | ".join(log.read().strip().splitlines()[-3:]))
        with np.load(Path(folder, "answer.npz")) as answer:
            return dict(answer)


def reference(case: str, rungs: int | None, threads: int) -> tuple[Any, float]:
    """Return a case's true S, and how far that can be trusted."""
    if case == "uniform":
        from analytic.guides import RectangularGuide
        from analytic.models import slab

        frequency = np.linspace(SLAB["start"], SLAB["stop"], int(SLAB["points"]))
        material = {name: SLAB[name] for name in ("length", "eps", "tan_delta")}
        return slab(RectangularGuide(SLAB["a"], SLAB["b"]), frequency, **material).s, 0.0
    tolerance = max(SETTINGS["wgfem"][case][:rungs][-1]["tolerance"] / 30, FINEST_REFERENCE[case])
    task = {**CASES[case], "tolerance": tolerance, "threads": threads}
    answer = solve("wgfem", sys.executable, task, None)
    return answer["s"], float(answer["estimate"])


def climb(case: str, solver: str, program: str, exact: Any, options: Any) -> list[Point]:
    points = []
    for settings in SETTINGS[solver][case][: options.rungs]:
        task = {**CASES[case], **settings, "threads": options.threads}
        try:
            answer = solve(solver, program, task, options.cap)
        except RunError as error:
            print(f"{case}, {solver}, {settings}: {error}", flush=True)
            break
        unknowns = int(answer["unknowns"]) if "unknowns" in answer else None
        error = float(np.abs(answer["s"] - exact).max())
        points.append(Point(case, solver, settings, unknowns, float(answer["seconds"]), error))
        print(
            f"{case}, {solver}, {settings}: {error:.1e} in {points[-1].seconds:.2f} s", flush=True
        )
    return points


def ratio(point: Point, points: list[Point], floor: float) -> str:
    """Return a point's time over that of the quickest wgfem run that is at least as accurate."""
    ours = [p for p in points if (p.case, p.solver) == (point.case, "wgfem")]
    times = [p.seconds for p in ours if p.error <= max(point.error, floor)]
    return f"{point.seconds / min(times):.1f}" if times and point.solver != "wgfem" else ""


def plot(points: list[Point], floors: dict[str, float], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter, StrMethodFormatter

    figure = Figure(figsize=(0.6 + 3.8 * len(floors), 3.8), layout="constrained")
    panels = figure.subplots(1, len(floors), sharex=True, sharey=True, squeeze=False)[0]
    titles = {"uniform": "Uniform slab", "graded": "Graded slab", "gap": "0.1 mm air gap"}
    labels = {"wgfem": "wgfem", "ngsolve": "NGSolve", "palace": "Palace", "emerge": "EMerge"}
    for axes, (case, floor) in zip(panels, floors.items(), strict=True):
        for number, (solver, label) in enumerate(labels.items()):
            own = sorted(
                (p.seconds, p.error) for p in points if (p.case, p.solver) == (case, solver)
            )
            if own:  # The line joins the runs that no quicker one beats.
                seconds, errors = np.transpose(own)
                best = errors <= np.minimum.accumulate(errors)
                style = {"color": f"C{number}", "marker": "os^D"[number]}
                axes.loglog(seconds[best], errors[best], label=label, **style)
                axes.loglog(seconds[~best], errors[~best], ls="", fillstyle="none", **style)
        if floor:
            axes.axhline(floor, color="0.4", ls=":", label="the reference's estimate")
        axes.set(title=titles[case], xlabel="Time (s)")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.25)
        axes.legend()
    panels[0].set_ylabel("Largest |ΔS|")
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for peer in ("ngsolve", "emerge"):
        here = sys.executable if importlib.util.find_spec(peer) else None
        parser.add_argument(f"--{peer}", default=here, help=f"a Python that has {peer} and scipy")
    parser.add_argument("--palace", default=shutil.which("palace"), help="the palace program")
    parser.add_argument("--solvers", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--cap", type=float, default=300, help="seconds for one run (300)")
    parser.add_argument("--rungs", type=int, choices=range(1, 6), help="only the cheapest so many")
    parser.add_argument("--threads", type=int, default=2, help="cores for each solver (2)")
    parser.add_argument("--out", type=Path, default=Path("peers-out"), help="folder (peers-out)")
    options = parser.parse_args()

    programs = {}
    for solver in options.solvers:
        named = sys.executable if solver == "wgfem" else getattr(options, solver)
        if found := named and shutil.which(named):
            programs[solver] = os.path.abspath(found)
        elif named:
            parser.error(f"--{solver}: {named} is not a program")
        else:
            print(f"{solver} is left out: name it with --{solver}")
    options.out.mkdir(parents=True, exist_ok=True)
    points, floors = list[Point](), dict[str, float]()
    for case in options.cases:
        exact, floors[case] = reference(case, options.rungs, options.threads)
        for solver, program in programs.items():
            if case in SETTINGS[solver]:
                points += climb(case, solver, program, exact, options)
            else:
                print(
                    f"{case}, {solver}: left out, as it takes no material that varies", flush=True
                )
        record = {"threads": options.threads, "floors": floors, "runs": list(map(asdict, points))}
        (options.out / "peers.json").write_text(json.dumps(record, indent=2) + "\n")
    if not points:
        sys.exit("No run finished.")
    rows = [
        (
            *(p.case, p.solver, " ".join(map(str, p.settings.values()))),
            *(f"{p.unknowns:,}" if p.unknowns else "", f"{p.error:.1e}", f"{p.seconds:.2f}"),
            ratio(p, points, floors[p.case]),
        )
        for p in points
    ]
    header = ("case", "solver", "settings", "unknowns", "error", "seconds", "time over wgfem's")
    print(f"\n{format_table(header, rows, left=3)}")
    plot(points, floors, options.out / "peers.png")
    print(f"\nWrote {options.out / 'peers.png'}")


if __name__ == "__main__":
    main()
