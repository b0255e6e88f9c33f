"""Reading a user's file: the limit on its size, and its encoding."""

import codecs
from pathlib import Path

from mesa_swap.utilities.files import PathLike

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A file's content. A file of more than `limit` bytes is refused."""
    path = Path(path)
    if path.stat().st_size <= limit:
        with path.open("rb") as file:
            content = file.read(limit + 1)
        if len(content) <= limit:  # A pipe has no size, so it is known only now.
            return content
    raise ValueError(f"{path} is too large: the limit is {limit / 1e6:,.0f} MB")


def decode(content: bytes, name: PathLike, notes: list[str], encoding: str | None = None) -> str:
    """The text, with Unix line endings. `notes` is told if the encoding had to be assumed."""
    known_encoding = encoding or _evident_encoding(content)
    try:
        text = content.decode(known_encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if known_encoding:
            raise ValueError(f"{name} is not valid {known_encoding}: {error}") from None
        if _is_mostly_utf8(content):
            line = content.count(b"\n", 0, error.start) + 1
            raise ValueError(f"{name}, line {line}: a stray byte in a UTF-8 file") from None
        # Digits and separators are the same in all the code pages, so only names are at risk.
        text = content.decode("cp1252", errors="replace")
        notes.append("The file is not UTF-8, so names and units were read as Windows-1252.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{name} is not a text file: line {line} has a NUL byte")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(content: bytes) -> str | None:
    """The encoding that a byte order mark shows, or the many zero bytes of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    if head.count(0) <= len(head) / 4:
        return None
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _is_mostly_utf8(content: bytes) -> bool:
    """Whether most of the characters beyond ASCII are valid UTF-8."""
    text = content.decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return text.count("\ufffd") < beyond_ascii / 2
