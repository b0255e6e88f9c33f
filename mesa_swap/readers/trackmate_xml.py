"""TrackMate's two sorts of XML.

The full model, under <TrackMate>, lists spots, and then each track as links (edges) between them.
The simple export, under <Tracks>, lists each <particle> with its detections.
"""

import itertools
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mesa_swap.readers import markup

Link = tuple[str, str]  # The ids of two spots.


class _Spot(NamedTuple):
    frame: float
    time: float
    x: float
    y: float


class TrackMateXML:
    """The points in one of TrackMate's XML files.

    Args:
        path: The file, for errors.
        content: Its bytes.
        split_divisions: Whether each branch of a dividing track becomes a track of its own.
        notes: Is told of what is left out.

    Attributes:
        points: Columns particle, frame, time, x and y. An untracked spot has the particle "".
        space_unit: As the file states it, or "".
        time_unit: The same for time.
    """

    def __init__(self, path: Path, content: bytes, split_divisions: bool, notes: list[str]) -> None:
        self.space_unit = ""
        self.time_unit = ""
        self._root = ""
        self._current_track = "0"
        self._frame_interval = 1.0
        self._spots: dict[str, _Spot] = {}
        self._links: dict[str, list[Link]] = defaultdict(list)  # By track.
        self._visible_tracks: set[str] | None = None  # None if the file has no filter.
        self._z_values: set[str] = set()
        self._rows: list[tuple[str, float, float, float, float]] = []

        parser = markup.new_parser()
        parser.StartElementHandler = self._start_element
        markup.parse(parser, path, content, notes)
        if self._root == "TrackMate":
            try:
                self._add_untracked_spots()
                self._add_linked_spots(split_divisions, notes)
            except KeyError as error:
                raise ValueError(f"{path}: a link leads to the missing spot {error}") from None
        if len(self._z_values) > 1:
            notes.append("The cells differ in z, which is not used.")
        self.points = pd.DataFrame(self._rows, columns=["particle", "frame", "time", "x", "y"])

    def _start_element(self, name: str, attributes: dict[str, str]) -> None:
        if not self._root:
            self._root = name
            if name not in ("TrackMate", "Tracks"):
                raise ValueError(f"this is not TrackMate's XML: it begins with <{name}>")
        if name in ("Tracks", "particle", "detection"):
            self._read_simple_export(name, attributes)
        else:
            self._read_full_model(name, attributes)

    def _read_simple_export(self, name: str, attributes: dict[str, str]) -> None:
        if name == "detection":
            frame, x, y = _numbers(attributes, "t", "x", "y")
            self._rows.append((self._current_track, frame, frame * self._frame_interval, x, y))
            self._z_values.add(attributes.get("z", ""))
        elif name == "particle":
            self._current_track = str(int(self._current_track) + 1)
        elif name == "Tracks":
            self.space_unit = attributes.get("spaceUnits", "")
            self._frame_interval = float(attributes.get("frameInterval", 1))
            has_interval = "frameInterval" in attributes
            self.time_unit = attributes.get("timeUnits", "") if has_interval else "frame"

    def _read_full_model(self, name: str, attributes: dict[str, str]) -> None:
        if name == "Spot":
            values = _numbers(attributes, "FRAME", "POSITION_T", "POSITION_X", "POSITION_Y")
            self._spots[attributes["ID"]] = _Spot(*values)
            self._z_values.add(attributes.get("POSITION_Z", ""))
        elif name == "Edge":
            link = attributes["SPOT_SOURCE_ID"], attributes["SPOT_TARGET_ID"]
            self._links[self._current_track].append(link)
        elif name == "Track":
            self._current_track = attributes["TRACK_ID"]
        elif name == "FilteredTracks":
            self._visible_tracks = set()
        elif name == "TrackID" and self._visible_tracks is not None:
            self._visible_tracks.add(attributes["TRACK_ID"])
        elif name == "Model":
            self.space_unit = attributes.get("spatialunits", "")
            self.time_unit = attributes.get("timeunits", "")

    def _add_untracked_spots(self) -> None:
        linked: set[str] = set()
        for links in self._links.values():
            linked.update(_spots_in(links))
        self._rows += [("", *spot) for name, spot in self._spots.items() if name not in linked]

    def _add_linked_spots(self, split_divisions: bool, notes: list[str]) -> None:
        hidden: set[str] = set()
        if self._visible_tracks is not None:
            hidden = self._links.keys() - self._visible_tracks
        if hidden:
            notes.append(f"{len(hidden)} tracks that were filtered out in TrackMate were left out.")
        split_count = 0
        for track, links in self._links.items():
            if track in hidden:
                continue
            branches = self._branches(links) if split_divisions else [_spots_in(links)]
            if len(branches) > 1:
                split_count += 1
            for number, spots in enumerate(branches):
                name = f"{track}.{number}" if len(branches) > 1 else track
                self._rows += [(name, *self._spots[spot]) for spot in spots]
        if split_count:
            notes.append(
                f"{split_count} tracks divide or merge, and were split into their branches."
            )

    def _branches(self, links: list[Link]) -> list[list[str]]:
        """The chains of spots between forks. Each link is in exactly one chain."""
        links = [self._forwards_in_time(link) for link in links]
        leaving = Counter(source for source, _ in links)
        arriving = Counter(target for _, target in links)
        # A chain passes through the spots that have one link in and one link out.
        next_spot = {
            source: target for source, target in links if leaving[source] == arriving[source] == 1
        }
        chains = [[source, target] for source, target in links if source not in next_spot]
        for chain in chains:
            while chain[-1] in next_spot:
                chain.append(next_spot.pop(chain[-1]))
        return chains

    def _forwards_in_time(self, link: Link) -> Link:
        source, target = link
        if self._spots[source] <= self._spots[target]:  # They compare by their frames first.
            return source, target
        return target, source


def _numbers(attributes: dict[str, str], *names: str) -> list[float]:
    """These attributes as numbers, with NaN for any that is absent or empty."""
    return [float(attributes.get(name) or "nan") for name in names]


def _spots_in(links: list[Link]) -> list[str]:
    """The spots at the ends of these links, each once."""
    return list(dict.fromkeys(itertools.chain.from_iterable(links)))
