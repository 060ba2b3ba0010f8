"""Time and memory of the fixtures, each in a fresh process, as ratios to `wr90-abs`.

Then the whole command, beside its solve plus a bare import of its libraries; and the main job
beside the NGSolve baseline, where that package and the reference data in ../shared are present.
"""

import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REPEATS = 5
LIMITS = {"circular-abs": 10, "wr90-gap": 20}
FIXTURES = ["wr90-abs", "wr62-abs", "plates-abs", "wr90-uniform", "wrd650-filled", *LIMITS]
# Typer checks its options with pydantic, which loads most of itself on first use.
IMPORTS = (
    "import numpy, scipy.linalg, scipy.sparse, basix, psutil, threadpoolctl, tomli_w, typer; "
    "from pydantic import Field, TypeAdapter"
)
BASELINE = Path(__file__).resolve().parents[2] / "shared" / "peers" / "ngsolve_slab.py"


def measure(*arguments):
    """Return the wall time and the peak memory in MB of Python run with these arguments."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(arguments)}")
    return time.perf_counter() - started, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def run(job):
    """Return a job's result.json, with the whole command's `wall` time and peak `memory`."""
    with tempfile.TemporaryDirectory() as folder:
        wall, memory = measure("-m", "wgfem", "run", str(job), "--no-report", "--out", folder)
        result = json.loads(Path(folder, "result.json").read_text(encoding="utf-8"))
    return result | {"wall": wall, "memory": memory}


def baseline():
    """Return the seconds of NGSolve with rational interpolation, at settings that meet 1e-4."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, BASELINE, "12", "6", "30", "22", "graded"]
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return float(output.stdout.split()[-1])


def main():
    print(f"{'fixture':<14} {'unknowns':>9} {'estimate':>9} {'seconds':>8} {'ratio':>6} {'MB':>6}")
    times = {}
    for name in FIXTURES:
        runs = [run(name) for _ in range(REPEATS if name == FIXTURES[0] else 3)]
        times[name] = statistics.median(result["seconds"] for result in runs)
        first, limit = runs[0], f"  (at most {LIMITS[name]})" if name in LIMITS else ""
        print(
            f"{name:<14} {first['unknowns']:>9,} {first['error_estimate']:>9.1e} "
            f"{times[name]:>8.2f} {times[name] / times[FIXTURES[0]]:>6.1f} "
            f"{first['memory']:>6.0f}{limit}"
        )
    pairs = [(run(FIXTURES[0]), measure("-c", IMPORTS)[0]) for _ in range(REPEATS)]
    overhead = statistics.median((ours["wall"] - ours["seconds"]) / bare for ours, bare in pairs)
    wall = statistics.median(ours["wall"] for ours, _ in pairs)
    print(f"\nwhole command {wall:.2f} s: the solve plus {overhead:.2f} bare imports (at most 1.2)")
    if not (BASELINE.is_file() and importlib.util.find_spec("ngsolve")):
        print("NGSolve or its baseline script is missing; peers.py has a comparison of its own.")
        return
    rivals = [(baseline(), run(FIXTURES[0])["seconds"]) for _ in range(3)]
    ratio = statistics.median(theirs / ours for theirs, ours in rivals)
    print(f"NGSolve {statistics.median(rivals)[0]:.1f} s: {ratio:.0f} times ours (at least 20)")


if __name__ == "__main__":
    main()
