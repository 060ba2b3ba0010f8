"""A job: a description that can be read, written and run."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from analytic.errors import InputError
from wgfem.jobs import fixtures, schema, toml_file
from wgfem.model import Setup

if TYPE_CHECKING:
    from wgfem.results.result import Result


@dataclass(frozen=True)
class Job(Setup):
    """A guide, what is in it, and what to compute. Its fields are the tables of a job file."""

    def run(self, *, progress: Callable[[str, float], None] | None = None) -> "Result":
        """Solve it. `progress` is called with the stage and the fraction done."""
        from wgfem.running import run

        return run(self, progress)

    def to_toml(self) -> str:
        """Return the text of its job file, with all defaults filled in."""
        return toml_file.table_text(schema.to_table(self.resolved()))


def load_job(job: str | os.PathLike[str]) -> Job:
    """Read a job file, or the fixture of that name."""
    path = fixtures.locate(job)
    table = toml_file.read_table(path)
    if "resonator" in table:
        raise InputError(f"{job} describes an SIW resonator. Use wgfem.siw or `wgfem siw`.")
    return schema.from_table(Job, table, folder=path.parent)
