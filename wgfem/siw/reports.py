"""The result files and the report of each SIW command."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analytic.errors import InputError
from analytic.siw import Board, Cavity, Circuit, Resonance
from wgfem.output.files import result_json, staged
from wgfem.siw import drawing
from wgfem.siw.files import board_text
from wgfem.siw.reduced import ReducedBoard

if TYPE_CHECKING:
    from wgfem.siw.designs import Design
    from wgfem.siw.fitting import Series
    from wgfem.siw.solution import Folder, Solution
    from wgfem.siw.tuning import Tuning
    from wgfem.siw.variants import Comparison

_OUTDATED = (
    "report.html",
    "sparams.s2p",
    "tuning.csv",
    "layout.dxf",
    "drills.csv",
    "variant-*.toml",
)


@dataclass(frozen=True)
class _Section:
    title: str
    facts: Sequence[tuple[str, str]] = ()
    pictures: Sequence[tuple[Any, str]] = ()
    table: tuple[Sequence[str], Sequence[Sequence[str]]] | None = None
    note: str = ""


def _save(
    folder: "Folder",
    board: Board,
    result: Any,
    write: Callable[[Path], object],
    page: tuple[str, Callable[[], Iterable[_Section]]] | None,
) -> None:
    """Write what every result has, the files that `write` adds, and any `page`."""
    files = {
        "job.toml": board_text(board),
        "result.json": result_json(result.to_dict(), result.warnings),
    }
    if page:
        from wgfem.output.page import render

        files["report.html"] = render(
            "siw.html",
            title=page[0],
            warnings=result.warnings,
            sections=list(page[1]()),
            description=files["job.toml"],
        )
    with staged(folder, outdated=_OUTDATED) as scratch:
        write(scratch)
        _write_texts(scratch, files)


def _write_texts(folder: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")


def _touchstone(solution: "Solution") -> dict[str, str]:
    network, board = solution.network.copy(), solution.board
    fed = board.feed and board.solver.level == "3d"
    planes = "the ends of the microstrips" if fed else "the axes of the outer posts"
    network.name = "sparams"
    network.comments = f" S refers to {planes}, and to the unit-power modes there."
    return {"sparams.s2p": network.write_touchstone(return_string=True, skrf_comment=False)}


def _csv(tuning: "Tuning | None") -> dict[str, str]:
    if tuning is None:
        return {}
    return {"tuning.csv": tuning.to_frame().to_csv(index=False, lineterminator="\n")}


def _kind(board: Board) -> str:
    return "SIW filter" if board.window else "SIW resonator"


def _board_section(board: Board) -> _Section:
    from wgfem.siw import plots

    picture = plots.layout(board), "From above: copper, plated holes in grey, the fluid in blue."
    drills = drawing.DRILL_HEADER, drawing.drill_table(board)
    return _Section("Board", drawing.sizes(board), [picture], drills)


def _other_levels(solution: "Solution") -> Iterable[_Section]:
    board, eps = solution.board, solution.eps
    if board.window or not isinstance(solution.model, ReducedBoard):
        return

    def row(name: str, found: Resonance) -> list[str]:
        figures = f"{found.frequency / 1e9:.4f} {found.q_loaded:.2f} {found.q_unloaded:.0f}"
        return [name, *figures.split()]

    rows = [row("finite elements", solution.resonance)]
    with suppress(InputError):
        rows.append(row("circuit", Circuit(board).resonance(eps)))
    with suppress(InputError):
        frequency, q = Cavity.of(board).perturbed(eps)
        rows.append(["closed box, perturbed", f"{frequency / 1e9:.4f}", "-", f"{q:.0f}"])
    yield _Section(
        "Beside the simpler models",
        table=(["model", "frequency, GHz", "loaded Q", "unloaded Q"], rows),
        note="The circuit omits the near fields between posts, and the box is first-order only.",
    )


def _solution_sections(solution: "Solution") -> Iterable[_Section]:
    pictures = [(solution.plot(), "Reflection and transmission.")]
    if isinstance(solution.model, ReducedBoard):
        pictures.append((solution.plot_field(), "The electric field, on a logarithmic scale."))
    yield _Section("Response", solution.facts(), pictures)
    yield from _other_levels(solution)


def _tuning_section(tuning: "Tuning") -> _Section:
    pictures = [
        (tuning.plot(), "Tuning curves."),
        (tuning.plot_responses(), "Reflection and transmission as the fluid changes."),
    ]
    return _Section("Tuning", tuning.facts(), pictures, tuning.table())


def save_solution(solution: "Solution", folder: "Folder", report: bool) -> None:
    """Write the files of one solve."""
    board = solution.board
    page = _kind(board), lambda: [*_solution_sections(solution), _board_section(board)]
    files = _touchstone(solution)
    _save(folder, board, solution, lambda to: _write_texts(to, files), page if report else None)


def save_tuning(tuning: "Tuning", folder: "Folder", report: bool) -> None:
    """Write the files of a tuning curve."""
    board, files = tuning.board, _csv(tuning)
    page = f"Tuning of an {_kind(board)}", lambda: [_tuning_section(tuning), _board_section(board)]
    _save(folder, board, tuning, lambda to: _write_texts(to, files), page if report else None)


def save_design(design: "Design", folder: "Folder", report: bool) -> None:
    """Write the files of a design."""

    def write(scratch: Path) -> None:
        _write_texts(scratch, _touchstone(design.solution) | _csv(design.tuning))
        drawing.write_drawing(design.board, scratch)

    def sections() -> Iterable[_Section]:
        note = "The design takes the guide itself as the ports. The 3-D level models the feeds."
        yield _Section("Target", design.results(), note=note if design.board.feed else "")
        yield _board_section(design.board)
        if design.tuning:
            yield _tuning_section(design.tuning)
        yield from _solution_sections(design.solution)

    page = f"Design of an {_kind(design.board)}", sections
    _save(folder, design.board, design, write, page if report else None)


def save_comparison(comparison: "Comparison", folder: "Folder", report: bool) -> None:
    """Write the files of a comparison of variants."""
    files = {
        f"variant-{name.replace(' ', '-')}.toml": board_text(tuning.board)
        for name, tuning in comparison.tunings.items()
        if name != "original"
    }

    def sections() -> Iterable[_Section]:
        from wgfem.siw import plots

        picture = comparison.plot(), "Each point is one volume fraction."
        yield _Section("Tuning range against Q", pictures=[picture], table=comparison.table())
        for name, tuning in comparison.tunings.items():
            field = plots.field(tuning.model, tuning.states[-1].frequency, tuning.eps[-1])
            yield _Section(name.capitalize(), tuning.facts(), [(field, "With the most particles.")])

    page = ("Variants of an SIW resonator", sections) if report else None
    board = comparison.tunings["original"].board
    _save(folder, board, comparison, lambda to: _write_texts(to, files), page)


def save_series(series: "Series", folder: "Folder", report: bool) -> None:
    """Write the files of fitted fluids."""

    def sections() -> Iterable[_Section]:
        from wgfem.siw import plots

        traces = [
            (m.name, m.network, m.model, m.fit.permittivity, m.fit.feed_loss)
            for m in series.mixtures
        ]
        picture = plots.fits(traces), "Points are measured; lines are the fitted model."
        note = "Uncertainties are standard ones, from the scatter about the fit alone."
        yield _Section("Fluids", pictures=[picture], table=series.table(), note=note)
        if series.particles:
            yield _Section("Particles", series.particles.facts())

    page = ("Fluids fitted to an SIW resonator", sections) if report else None
    _save(folder, series.mixtures[0].model.board, series, lambda to: None, page)
