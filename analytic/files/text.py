"""A user's file as text, whatever its encoding and line ends."""

import codecs
import os
import re
from pathlib import Path

from analytic.errors import InputError, shorten

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def read_text(path: str | os.PathLike[str], *, limit: int) -> str:
    """Return the text of a file of at most `limit` bytes, with every line end as "\\n"."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, but got {shorten(path)}.")
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name one file in it.")
        too_large = file.stat().st_size > limit
        if not too_large:
            with file.open("rb") as stream:  # A pipe states no size, so the read is capped too.
                content = stream.read(limit + 1)
            too_large = len(content) > limit
    except FileNotFoundError:
        raise InputError(f"{file}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    if too_large:
        raise InputError(
            f"{file} is larger than the limit of {limit / 1e6:g} MB. Check that it is the right "
            "file, or make it smaller."
        )
    try:
        text = _decode(content).lstrip("\ufeff").rstrip("\x00\x1a")
    except UnicodeDecodeError:
        raise InputError(f"{file} is cut short or damaged. Save it again as UTF-8.") from None
    start = text[:10_000]
    if 50 * len(_CONTROL.findall(start)) > len(start) + 50:
        raise InputError(f"{file} is not a text file. Export or save it as plain text.")
    text = text.replace("\x00", " ")  # Fixed-width exports pad with it.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = content[:2000:2], content[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 20 * low.count(0) < len(low):
            return content.decode(encoding)
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
