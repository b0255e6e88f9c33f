"""The layout of a neighbourhood's description, and of the key that is made from two."""

import itertools

import numpy as np
import pytest

from mesa_swap.geometry.lattice import EMPTY, MAX_SPECIES, WALL
from mesa_swap.geometry.tiling import MOST_DIRECTIONS
from mesa_swap.rules import lookup, table


def test_a_key_that_cannot_fit_is_refused_with_the_number_of_species_that_would():
    with pytest.raises(ValueError, match=r"needs 83 bits.*8 neighbours.*at most 31"):
        lookup.key_layout(8, most_species=250)
    lookup.key_layout(8, most_species=31)
    with pytest.raises(ValueError, match="at most 31"):
        lookup.key_layout(8, most_species=32)


def test_the_fullest_neighbourhood_has_another_key_in_each_channel():
    fullest = lookup.describe_codes(MAX_SPECIES, [MAX_SPECIES] * MOST_DIRECTIONS)
    assert fullest >> lookup.OWN_SHIFT == MAX_SPECIES
    assert (fullest & lookup.LIKE_BITS) >> lookup.LIKE_SHIFT == MOST_DIRECTIONS
    keys = {lookup.key_of(channel, fullest, fullest) for channel in range(lookup.CHANNELS)}
    assert len(keys) == lookup.CHANNELS


def test_sites_are_described_alike_singly_and_in_arrays():
    neighbourhoods = list(itertools.product([EMPTY, 1, 2, WALL], repeat=4))
    singly = [lookup.describe_codes(2, neighbours) for neighbours in neighbourhoods]
    assert table.description(2, np.array(neighbourhoods).T).tolist() == singly
