"""`wgfem export`: hand a job to Palace, and take its results back."""

from pathlib import Path
from typing import Annotated

import typer

from wgfem.cli import terminal


def command(
    job: Annotated[str | None, typer.Argument(help="A job file, or the name of a fixture.")] = None,
    palace: Annotated[
        bool, typer.Option("--palace", help="Write the mesh and configuration for Palace.")
    ] = False,
    load: Annotated[
        Path | None,
        typer.Option(help="Convert the results in an exported folder, once Palace has run there."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Folder to write into.  [default: JOB-palace, or that of --load]"),
    ] = None,
) -> None:
    """Write a job for Palace, the MPI solver, or load its results back."""
    import shlex
    import warnings

    import wgfem.palace
    from analytic.errors import InputError, ValidityWarning

    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        if load is not None and job is None:
            result = wgfem.palace.load(load)
            result.save(out := out or load)
            print(f"{result}\n\nWrote {out / 'result.json'}")
            notes = result.warnings
        elif job is not None and palace and load is None:
            model = wgfem.palace.export(job, out := out or Path(f"{Path(job).stem}-palace"))
            folder, name = shlex.quote(str(out)), model.configuration.name
            print(f"Wrote {model}\n\nNext:\n  (cd {folder} && palace -np 4 {name})")
            print(f"  wgfem export --load {folder}")
            notes = model.warnings
        else:
            raise InputError(
                "Give either JOB --palace, to write a model, or --load FOLDER, to read its results."
            )
    for note in notes:
        terminal.warn(note)
