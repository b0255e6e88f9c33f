"""TrackMate's two kinds of XML: the full model, and the simple export of tracks."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from mesa_swap.readers import markup


class TrackMateXML:
    """Attributes:
    points: Columns particle, frame, time, x and y. An untracked spot has the particle "".
    """

    def __init__(self, path: Path, content: bytes, split: bool, notes: list[str]) -> None:
        self.space_unit = self.time_unit = self._root = ""
        self._spots: dict[str, tuple[float, ...]] = {}
        self._edges: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._kept: set[str] | None = None
        self._rows: list[tuple[object, ...]] = []
        self._heights: set[str] = set()
        self._track, self._interval = "0", 1.0
        parser = markup.new_parser()
        parser.StartElementHandler = self._element
        markup.parse(parser, path, content, notes)
        if self._root == "TrackMate":
            try:
                self._follow_links(split, notes)
            except KeyError as error:
                raise ValueError(f"{path}: a link leads to the missing spot {error}") from None
        if len(self._heights) > 1:
            notes.append("The cells differ in z, which is not used.")
        self.has_links = self._root == "TrackMate"
        self.points = pd.DataFrame(self._rows, columns=["particle", "frame", "time", "x", "y"])

    def _element(self, name: str, values: dict[str, str]) -> None:
        if not self._root:
            self._root = name
            if name not in ("TrackMate", "Tracks"):
                raise ValueError(f"this is not TrackMate's XML: it begins with <{name}>")
        if name == "Spot":
            keys = "FRAME", "POSITION_T", "POSITION_X", "POSITION_Y"
            self._spots[values["ID"]] = tuple(float(values.get(key) or "nan") for key in keys)
            self._heights.add(values.get("POSITION_Z", ""))
        elif name == "Edge":
            self._edges[self._track].append((values["SPOT_SOURCE_ID"], values["SPOT_TARGET_ID"]))
        elif name == "detection":
            frame, x, y = (float(values.get(key) or "nan") for key in "txy")
            self._rows.append((self._track, frame, frame * self._interval, x, y))
            self._heights.add(values.get("z", ""))
        elif name == "particle":
            self._track = str(int(self._track) + 1)
        elif name == "Track":
            self._track = values["TRACK_ID"]
        elif name == "FilteredTracks":
            self._kept = set()
        elif name == "TrackID" and self._kept is not None:
            self._kept.add(values["TRACK_ID"])
        elif name == "Model":
            self.space_unit = values.get("spatialunits", "")
            self.time_unit = values.get("timeunits", "")
        elif name == "Tracks":
            self.space_unit = values.get("spaceUnits", "")
            self._interval = float(values.get("frameInterval", 1))
            self.time_unit = values.get("timeUnits", "") if "frameInterval" in values else "frame"

    def _follow_links(self, split: bool, notes: list[str]) -> None:
        linked = {spot for edges in self._edges.values() for edge in edges for spot in edge}
        self._rows += [("", *self._spots[spot]) for spot in self._spots.keys() - linked]
        hidden = set() if self._kept is None else self._edges.keys() - self._kept
        if hidden:
            notes.append(f"{len(hidden)} tracks that were filtered out in TrackMate were left out.")
        branching = 0
        for track, edges in self._edges.items():
            if track in hidden:
                continue
            branches = (
                self._branches(edges) if split else [[*dict.fromkeys(np.ravel(edges).tolist())]]
            )
            branching += len(branches) > 1
            for number, spots in enumerate(branches):
                name = f"{track}.{number}" if len(branches) > 1 else track
                self._rows += [(name, *self._spots[spot]) for spot in spots]
        if branching:
            notes.append(f"{branching} tracks divide or merge, and were split into their branches.")

    def _branches(self, edges: list[tuple[str, str]]) -> list[list[str]]:
        """Chains of links between forks. Each link is in exactly one."""
        edges = [(a, b) if self._spots[a] <= self._spots[b] else (b, a) for a, b in edges]
        leaving, arriving = Counter(a for a, _ in edges), Counter(b for _, b in edges)
        onwards = {a: b for a, b in edges if leaving[a] == arriving[a] == 1}
        chains = [[a, b] for a, b in edges if a not in onwards]
        for chain in chains:
            while chain[-1] in onwards:
                chain.append(onwards.pop(chain[-1]))
        return chains
