"""Reading a user's file: the limit on its size, and its encoding."""

import codecs
from pathlib import Path

from mesa_swap.utilities.files import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, limit: int) -> bytes:
    path = Path(path)
    if path.stat().st_size <= limit:
        with path.open("rb") as file:
            if len(content := file.read(limit + 1)) <= limit:  # A pipe has no size.
                return content
    raise ValueError(f"{path} is too large: the limit is {limit / 1e6:,.0f} MB")


def decode(content: bytes, name: object, notes: list[str], encoding: str | None = None) -> str:
    """The text, with newlines as \\n. `notes` is told if the encoding had to be assumed."""
    head = content[:2000]
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or marked or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding or marked:
            raise ValueError(f"{name} is not valid {encoding or marked}: {error}") from None
        lenient = content.decode("utf-8", errors="replace")
        if 2 * lenient.count("\ufffd") < len(lenient) - len(lenient.encode("ascii", "ignore")):
            line = content.count(b"\n", 0, error.start) + 1
            raise ValueError(f"{name}, line {line}: a stray byte in a UTF-8 file") from None
        # Digits and separators are the same in all the code pages, so only names are at risk.
        text = content.decode("cp1252", errors="replace")
        notes.append("The file is not UTF-8, so names and units were read as Windows-1252.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{name} is not a text file: line {line} has a NUL byte")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
