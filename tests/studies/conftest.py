from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import skrf

import wgfem
from wgfem.studies import study

JOB = """
[guide]
standard = "WR-90"

[[sample]]
length = "9.626 mm"
eps = 2.3284
tan_delta = 0.002

[sweep]
start = "8.2 GHz"
stop = "12.4 GHz"
points = 22
tolerance = 1e-2
"""


@pytest.fixture(scope="session")
def job_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("job") / "slab.toml"
    path.write_text(JOB)
    return path


@pytest.fixture(scope="session")
def job(job_file):
    return wgfem.load_job(job_file)


@pytest.fixture
def solved(monkeypatch):
    """Replace the solver by a formula, with a mode at 1e8 Hz·m over the length; list its jobs."""
    jobs = []

    def run(job):
        jobs.append(job)
        sample, f = job.samples[0], job.frequencies
        if sample.eps == 13:
            raise RuntimeError("=unlucky <b>")
        s = np.ones((len(f), 2, 2)) * (f / 2e10)[:, None, None] * 1j
        mode = SimpleNamespace(label="TE201", frequency=1e8 / sample.length, q=100 / sample.length)
        return SimpleNamespace(
            network=skrf.Network(f=f, f_unit="Hz", s=s),
            modes=[mode] if mode.frequency < f[-1] else [],
            converged=sample.eps != 7,
            error_estimate=0.5 if sample.eps == 7 else 1e-6,
            warnings=["Thin."] if sample.length < 5e-3 else [],
        )

    monkeypatch.setattr(wgfem.Job, "run", run)
    return jobs


@pytest.fixture
def quick(job, solved):
    """Run a study on the formula, in this process."""

    def run(vary, job=job, **options):
        with ThreadPoolExecutor(2) as executor:
            return study(job, vary, executor=executor, **options)

    return run
