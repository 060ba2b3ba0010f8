"""What the commands print: tables and facts on stdout; warnings, errors and progress on stderr."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from analytic.display import format_facts, format_table, printable


def tolerate_any_encoding() -> None:
    """Keep Greek letters from crashing a terminal or pipe that cannot show them."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def _shown(message: str) -> str:
    return "\n".join(map(printable, message.split("\n")))


def warn(message: str) -> None:
    """Print a warning."""
    print(f"warning: {_shown(message)}", file=sys.stderr)


def fail(message: str) -> None:
    """Print an error."""
    print(f"error: {_shown(message)}", file=sys.stderr)


def print_facts(pairs: Iterable[tuple[str, str]]) -> None:
    """Print names and values in two columns."""
    print(format_facts(pairs))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    """Print a table that is never cut to the window; the first `left` columns align left."""
    print(format_table(header, rows, left=left))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function of (stage, fraction done) that drives a bar, when stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda stage, fraction: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)
