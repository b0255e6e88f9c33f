"""What the readers of XML share: telling it from a table, and parsing it without entities."""

import re
from pathlib import Path
from xml.parsers import expat

from mesa_swap.readers.text import decode


def is_xml(content: bytes) -> bool:
    """Whether the file begins with a tag. A heading such as <x> is none, as nothing closes it."""
    start = content[:100_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith((b"<?", b"<!")):
        return True
    return start.startswith(b"<") and (b"</" in start or b"/>" in start)


def new_parser() -> expat.XMLParserType:
    """A parser for `parse`, to which the caller adds its handlers."""
    parser = expat.ParserCreate("utf-8")
    parser.StartDoctypeDeclHandler = _refuse_doctype
    return parser


def parse(
    parser: expat.XMLParserType,
    path: Path,
    content: bytes,
    notes: list[str],
    encoding: str | None = None,
) -> None:
    """Run the parser over a file. A handler's KeyError or ValueError is given its line."""
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']((?!utf)[\w-]+)", content, re.I)
    if declared and not encoding:
        encoding = declared[1].decode()
    text = decode(content, path, notes, encoding)
    try:
        parser.Parse(re.sub(r"^\s*<\?xml[^>]*>", "", text, count=1), True)
    except expat.ExpatError as error:
        raise ValueError(f"{path} is not well-formed XML: {error}") from None
    except KeyError as error:
        raise ValueError(f"{path}, line {parser.CurrentLineNumber}: {error} is missing") from None
    except ValueError as error:
        raise ValueError(f"{path}, line {parser.CurrentLineNumber}: {error}") from None


def _refuse_doctype(*_: object) -> None:
    raise ValueError("a DOCTYPE can expand entities, so it is refused")
