"""The XML of ImageJ's Cell Counter, as the rows of a table. Its markers are in pixels."""

from pathlib import Path

from mesa_swap.readers import markup
from mesa_swap.readers.numbers import is_missing, looks_numeric

_ROOT = "CellCounter_Marker_File"
_HEADER = ["x (pixel)", "y (pixel)", "slice", "species"]


def marker_rows(
    path: Path, content: bytes, encoding: str | None, notes: list[str]
) -> list[list[str]]:
    """A header, and a row for each marker. Its species is its type's name, or else its number."""
    markers = _Markers()
    parser = markup.new_parser()
    parser.StartElementHandler = markers.start
    parser.CharacterDataHandler = markers.add_text
    parser.EndElementHandler = markers.end
    markup.parse(parser, path, content, notes, encoding)
    if not markers.rows:
        raise ValueError(f"{path} holds no markers")
    return [_HEADER, *markers.rows]


class _Markers:
    """Collects the markers as the parser meets their elements."""

    def __init__(self) -> None:
        self.rows: list[list[str]] = []
        self._has_begun = False
        self._text: list[str] = []
        self._values: dict[str, str] = {}  # The text of each element since the last marker type.
        self._places: list[list[str]] = []  # The markers of the current type.

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if not self._has_begun and name != _ROOT:
            raise ValueError(
                f"this XML begins with <{name}>, so it is not from ImageJ's Cell Counter, whose "
                "XML alone is read as a table. Export the data as CSV or .xlsx"
            )
        self._has_begun = True
        self._text = []
        if name == "Marker_Type":
            self._values = {}

    def add_text(self, text: str) -> None:
        self._text.append(text)

    def end(self, name: str) -> None:
        self._values[name] = "".join(self._text).strip()
        self._text = []
        if name == "Marker":
            x, y = self._coordinate("MarkerX"), self._coordinate("MarkerY")
            self._places.append([x, y, self._values.pop("MarkerZ", "1")])
        elif name == "Marker_Type":
            species = self._values.get("Name") or self._values["Type"]
            self.rows += [[*place, species] for place in self._places]
            self._places = []
        elif name == _ROOT and self._places:
            raise ValueError("some markers are in no <Marker_Type>")

    def _coordinate(self, name: str) -> str:
        text = self._values.pop(name)
        if is_missing(text) or not looks_numeric(text):
            raise ValueError(f"{text!r} in <{name}> is not a number")
        return text
