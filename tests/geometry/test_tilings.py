"""What the package assumes of each tiling, and that a new one needs only its steps."""

import itertools

import numpy as np
import pytest

from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, SEAM, WALL, Lattice, offsets_of
from mesa_swap.geometry.mesh import Mesh
from mesa_swap.geometry.tiling import MSD_FACTOR, TILINGS, Tiling, opposite

EIGHT_STEPS = ((1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1))
EIGHT_NEIGHBOURS = Tiling("eight neighbours", (EIGHT_STEPS, EIGHT_STEPS))
TORI = list(itertools.product([False, True], repeat=2))


@pytest.fixture(params=[*TILINGS.values(), EIGHT_NEIGHBOURS], ids=lambda tiling: tiling.name)
def tiling(request):
    return request.param


def test_directions_come_in_opposite_pairs_and_the_first_has_the_largest_offset(tiling):
    directions = np.array(tiling.directions)
    np.testing.assert_allclose(directions[opposite(np.arange(tiling.degree))], -directions)
    offsets = Lattice(4, 3, tiling=tiling).offsets
    assert offsets[0] == max(offsets)


@pytest.mark.parametrize("name", TILINGS)
@pytest.mark.parametrize("height", [1, 2, 5])
def test_kernels_compute_the_same_offsets(name, height):
    lattice = Lattice(4, height, tiling=TILINGS[name])
    assert offsets_of(lattice.pitch)[: lattice.tiling.degree] == lattice.offsets


@pytest.mark.parametrize("torus", TORI)
def test_the_words_and_the_arrays_by_position_have_the_same_neighbours(tiling, torus):
    lattice = Lattice(4, 3, torus, tiling)
    codes = np.arange(1, 13).reshape(lattice.shape)
    words = lattice.words(codes)
    sites = lattice.site(*np.indices(lattice.shape))
    for direction, offset in enumerate(lattice.offsets):
        beside = words[sites + offset]
        is_seam = beside & CODE_MASK == SEAM
        beside[is_seam] = words[beside[is_seam] >> CODE_BITS]
        np.testing.assert_array_equal(beside, lattice.at_neighbour(codes, direction, WALL))


def test_the_laplacian_of_the_squared_distance_is_twice_the_dimensions(tiling):
    lattice = Lattice(6, 5, tiling=tiling)
    x, y = tiling.centre(*np.indices(lattice.shape))
    np.testing.assert_allclose(lattice.laplacian(x**2 + y**2)[1:-1, 1:-1], MSD_FACTOR)


@pytest.mark.parametrize("torus", TORI)
def test_a_mesh_of_sites_or_columns_has_the_lattices_laplacian(tiling, torus):
    lattice = Lattice(6, 5, torus, tiling)

    def gain(dimensions, density):
        mesh = Mesh(lattice, dimensions)
        _, differences = mesh.at_faces(density)
        return mesh.gain(differences)

    density = np.random.default_rng(1).random((2, *lattice.shape))
    expected = tiling.diffusivity * lattice.laplacian(density)
    np.testing.assert_allclose(gain(2, density), expected, atol=1e-12)

    profile = density[..., 0]
    even_in_y = np.repeat(profile[..., None], lattice.height, axis=-1)
    expected = tiling.diffusivity * lattice.laplacian(even_in_y).mean(axis=-1)
    np.testing.assert_allclose(gain(1, profile), expected, atol=1e-12)
