"""The real solver on real processes, which are interrupted and killed."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest
from pandas.testing import assert_frame_equal

import analytic
import wgfem
from analytic.units import SPEED_OF_LIGHT
from wgfem.studies import Case, execution, study

CASES = 8
LENGTHS = [float(f"{9 + index / 10:.1f}e-3") for index in range(CASES)]
VARY = ["--vary", f"sample.length=9mm..9.7mm:{CASES}", "--no-report"]


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the wait timed out"
        time.sleep(0.005)


def saved(folder):
    return len(list(folder.glob("cases/*.npz")))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def started(*arguments, **options):
    """Run a Python module in a process group of its own, which does not outlive the test."""
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def undisturbed(job):
    return study(job, {"sample.length": LENGTHS}, workers=1)


def assert_same(folder, undisturbed):
    expected = undisturbed.table.to_csv(lineterminator="\n")
    assert (folder / "study.csv").read_text(encoding="utf-8") == expected


def test_the_cases_are_the_slabs_that_were_asked_for(job, undisturbed):
    assert set(undisturbed.table["status"]) == {"ok"}
    for length, case in zip(LENGTHS, undisturbed.cases, strict=True):
        exact = analytic.slab(
            job.guide, job.frequencies, length=length, eps=2.3284, tan_delta=0.002
        )
        assert abs(case.network.s - exact.s).max() < job.sweep.tolerance
    assert np.all(np.diff(undisturbed.table["TE201_hz"]) < 0)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_rerun_resumes_after_ctrl_c_and_after_kill(job_file, undisturbed, cli, tmp_path):
    command = ["study", job_file, "--out", tmp_path, "--workers", 1, *VARY]
    with started("wgfem", *command, stderr=subprocess.PIPE) as process:
        until(lambda: saved(tmp_path))
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
        assert process.returncode == 130 and "resume" in errors and "Traceback" not in errors
    before = saved(tmp_path)
    with started("wgfem", *command, stderr=subprocess.DEVNULL) as process:
        until(lambda: saved(tmp_path) > before)
        process.send_signal(signal.SIGSTOP)
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        until(lambda: all(map(has_ended, family)))
    before = saved(tmp_path)
    assert before < CASES and not (tmp_path / "study.csv").exists()
    outcome = cli(*command)
    assert outcome.status == 0 and f"Reused {before}" in " ".join(outcome.out.split())
    assert_same(tmp_path, undisturbed)


def test_a_lost_local_worker_costs_no_case(job, undisturbed):
    others, killed = set(psutil.Process().children()), []

    def kill_a_worker(stage, fraction):
        if fraction and not killed:
            new = set(psutil.Process().children()) - others
            killed.extend(p for p in new if "popen_loky" in " ".join(p.cmdline()))
            killed[0].kill()

    result = study(job, {"sample.length": LENGTHS}, workers=2, progress=kill_a_worker)
    assert len(killed) == 2 and all(map(has_ended, killed))
    assert_frame_equal(result.table, undisturbed.table, check_exact=True)


def test_a_case_that_kills_its_worker_is_recorded(job, monkeypatch):
    def solve(table, version):
        return os._exit(1) if table["sample"][0]["eps"] == 13 else Case("ok")

    monkeypatch.setattr(execution, "solve", solve)
    table = study(job, {"sample.eps": [13, 2]}, workers=1).table
    assert list(table["status"]) == ["failed", "ok"] and "died 3 times" in table.at[1, "message"]


def test_a_closed_cavity_has_modes_alone(job):
    cavity = replace(job, boundaries=wgfem.Boundaries(port1="short", port2="short"))
    with ThreadPoolExecutor(1) as executor:
        result = study(cavity, {"sample.length": [12e-3]}, executor=executor)
    exact = SPEED_OF_LIGHT / 2 * np.hypot(1 / job.guide.a, 1 / 12e-3) / np.sqrt(2.3284)
    assert result.table.at[1, "TE101_hz"] == pytest.approx(exact, rel=job.sweep.tolerance)
    assert result.cases[0].network is None and "s11_min_db" not in result.table


def test_the_command_records_a_failing_case(job_file, cli, tmp_path):
    options = ["--vary", "sample.length=-1mm,9mm", "--limit", "s11_max_db=..0", "--workers", 1]
    outcome = cli("study", job_file, "--out", "out", *options)
    assert outcome.status == 1 and "50.0% (1 of 2)" in outcome.out and "failed" in outcome.err
    assert list(pd.read_csv(tmp_path / "out/study.csv")["status"]) == ["failed", "ok"]
    assert "Highest allowed" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert cli("study", job_file, "--out", "other", "--vary", "sample.length=9,10").status == 2


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_dask_cluster_that_loses_a_worker(job_file, undisturbed, tmp_path):
    distributed = pytest.importorskip("distributed")
    file, out = tmp_path / "scheduler.json", tmp_path / "out"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    with ExitStack() as stack:
        stack.enter_context(
            started("dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", file, **quiet)
        )
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        options = [*loopback, "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
        workers = [
            stack.enter_context(started("dask", "worker", address, *options, **quiet))
            for _ in range(2)
        ]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        workers[0].send_signal(signal.SIGSTOP)  # It takes cases, and holds them until it is killed.
        process = stack.enter_context(
            started("wgfem", "study", job_file, "--out", out, "--scheduler", address, *VARY)
        )
        until(lambda: saved(out))
        assert saved(out) < CASES
        workers[0].kill()
        assert process.wait(timeout=120) == 0
        assert len(client.nthreads()) == 1
    assert_same(out, undisturbed)
