"""The tracks of one movie: where they lie, and the simulated cells that stand for them.

The data's steps are used as they are. They are rounded to sites only to tell where a track is, and
which tracked cells are neighbours.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mesa_swap.inference.observing.base import Observation, Setup
from mesa_swap.inference.observing.following import Follower, Frame, Sighting
from mesa_swap.inference.observing.positions import on_the_lattice
from mesa_swap.inference.observing.starts import FixedStart
from mesa_swap.inference.observing.track_summaries import (
    Points,
    TrackSummaries,
    neighbouring_points,
)
from mesa_swap.inference.observing.view import CHECK_THE_UNITS

_SMALL_STEP = 0.5  # in sites
# The chance that two tracked cells are on one site, over that of their being on two given
# neighbouring sites, is 0 on a lattice. It is 1/2 if two movies are pooled, and 1 for cells that
# pass through each other.
_MOST_OVERLAP = 0.25


class TrackObservation(Observation[Sighting]):
    """The tracks of one movie."""

    def __init__(self, table: pd.DataFrame, setup: Setup) -> None:
        super().__init__(table, setup)
        self.view.check_length_unit(self.data.unit, "the tracks")
        self.view.check_scale(self.data.table[["x", "y"]].to_numpy(), "the tracks")
        table = table.sort_values("time", kind="stable")
        tracks, _ = pd.factorize(table.particle)
        if tracks.max() + 1 == len(tracks):
            raise ValueError("the tracks make no step: none has two points")
        self._frame_numbers = self.times.searchsorted(table.time)
        positions = table[["x", "y"]].to_numpy()
        numbers = self.populations.numbers_of(table.species)
        indices = self._locate(positions, tracks)
        self._points = Points(tracks, numbers, positions.T.copy(), indices)

        self._last_frames = pd.Series(self._frame_numbers).groupby(tracks).max().to_numpy()
        first_of_frames = np.flatnonzero(np.diff(self._frame_numbers)) + 1
        self._frames = [
            Frame(tracks[rows], numbers[rows], None if indices is None else indices[rows])
            for rows in np.split(np.arange(len(table)), first_of_frames)
        ]

        self._summaries = TrackSummaries(
            tracks, table.time.to_numpy(), self.view, self.populations, self._has_neighbours()
        )
        self.labels = self._summaries.labels(self._points)
        self.observed = self._summaries.values(self._points)

    def _locate(self, positions: np.ndarray, tracks: np.ndarray) -> np.ndarray | None:
        """Return the index of each point's site, or None if the tracks do not lie in the view."""
        view = self.view
        wrap = view.may_be_unwrapped(positions, self._frame_numbers, self.data.is_simulated)
        self._check_size(positions, tracks, wrap)
        sites = view.nearest_seen(view.sites_at(view.in_sites(positions)), wrap)
        if sites is not None:
            indices = view.indices_of(sites)
            taken = len(np.unique(self._frame_numbers * view.site_count + indices))
            first = indices[self._frame_numbers == 0]
            # Cells that mostly share their sites were moved to one origin, or are not one movie.
            if taken > len(indices) / 2 and len(np.unique(first)) > len(first) / 2:
                return indices
        self.notes.append(
            f"The tracks do not lie on the lattice as cells would: they "
            f"{view.describe_misfit(positions)}. So only their steps were used, and cells were "
            f"followed anywhere in the field. {CHECK_THE_UNITS}."
        )
        return None

    def _check_size(self, positions: np.ndarray, tracks: np.ndarray, wrap: bool) -> None:
        """Refuse tracks that would not fit in the view, wherever their origin is.

        A torus may stand for a larger field, so there only each track by itself must fit.
        """
        view = self.view
        by_track = pd.DataFrame(positions).groupby(tracks)
        longest = (by_track.max() - by_track.min()).max().to_numpy()
        on_a_torus = np.zeros(2) if wrap else longest
        extent = np.where(view.lattice.joined, on_a_torus, np.ptp(positions, axis=0))
        if (extent > view.size + 2 * view.units.site).any():
            raise ValueError(
                f"the tracks do not fit in the field of view. They "
                f"{view.describe_misfit(positions)}. {CHECK_THE_UNITS}"
            )

    def _has_neighbours(self) -> bool:
        """Return whether tracked cells on neighbouring sites mean what they do on a lattice."""
        points = self._points
        if points.indices is None:
            return False
        view = self.view

        steps = pd.DataFrame(points.positions.T).groupby(points.cells).diff().dropna()
        lengths = np.hypot(steps[0], steps[1]) / view.units.site
        if lengths.any() and lengths[lengths > 0].median() < _SMALL_STEP:
            self.notes.append(
                "Most steps of the tracks are far smaller than a site, so how neighbouring tracks "
                "affect each other was not used."
            )
            return False

        _, on_a_site = np.unique(
            self._frame_numbers * view.site_count + points.indices, return_counts=True
        )
        sharing = (on_a_site * (on_a_site - 1)).sum()
        neighbouring, _ = neighbouring_points(points, self._frame_numbers, view)
        if sharing > _MOST_OVERLAP * len(neighbouring) / view.lattice.tiling.degree:
            self.notes.append(
                "Tracked cells often share a site, so how neighbouring tracks affect each other "
                "was not used. If they come from several movies, give each as a replicate."
            )
            return False
        return True

    def camera(self, generator: np.random.Generator) -> Follower:
        """Follow a cell for each track."""
        return Follower(self._frames, self._last_frames, self.view, self.populations, generator)

    def summarise(self, looks: Sequence[Sighting], generator: np.random.Generator) -> np.ndarray:
        """Return the summaries of the cells that were followed."""
        view = self.view
        lattice = view.lattice
        ids, numbers, indices, turns = (np.concatenate(each) for each in zip(*looks, strict=True))
        positions = view.centres.take(indices, axis=1)
        if any(lattice.joined):
            positions += turns.T * [[lattice.width * lattice.tiling.spacing], [lattice.height]]
        if self.noise:
            positions = generator.normal(positions, self.noise / view.units.site)
            indices = self._indices_at(positions)
        is_located = self._points.indices is not None
        points = Points(ids, numbers, positions * view.units.site, indices if is_located else None)
        return self._summaries.values(points)

    def _indices_at(self, positions: np.ndarray) -> np.ndarray:
        """Return the indices of the sites on which simulated points with errors seem to be."""
        view = self.view
        x, y, _ = view.lattice.wrap(*view.lattice.tiling.containing(*positions))
        x = x.clip(view.columns.start, view.columns.stop - 1)
        y = y.clip(view.rows.start, view.rows.stop - 1)
        return view.indices_of(np.column_stack([x, y]))

    def start(self) -> FixedStart:
        """Start with the cells that were tracked in the first frame, and no others."""
        is_first = self._frame_numbers == 0
        (image,), _ = on_the_lattice(
            self.view,
            self._points.positions.T[is_first],
            self._points.numbers[is_first],
            self._frame_numbers[is_first],
            self.data.is_simulated,
        )
        description = (
            f"only the {is_first.sum()} cells that were tracked in the first frame. If there were "
            "others, give the model a start of its own, as crowding changes how cells move"
        )
        return FixedStart(self.populations.starting_codes()[image], description)
