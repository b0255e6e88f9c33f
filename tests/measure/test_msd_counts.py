"""The MSD says how much data each of its values rests on."""

import pandas as pd
import pytest

from mesa_swap import measure
from tests.helpers.walkers import walkers

pytestmark = pytest.mark.once


def test_each_lag_says_how_many_tracks_it_has():
    tracks = pd.concat([walkers(1, 3, 10), walkers(2, 4, 2).eval("particle = particle + 9")])
    table = measure.msd(tracks, [1, 2, 3, 11])
    assert (table.tracks.tolist(), table.pairs.tolist()) == ([7, 7, 3, 0], [38, 31, 24, 0])
