"""Layouts: what their samples average to, and which are refused."""

import numpy as np
import pytest

from mesa_swap import Layout, SwapModel


def test_samples_average_to_the_expected_densities():
    layout = (
        Layout(6, 4)
        .fill("A", 0.3, x=(0, 3))
        .fill("B", 0.6, x=range(2, 4))
        .fill("A", count=1, x=(4, 5))
        .fill("B", count=2, x=(4, 5))
        .fill_rest("B")
    )
    expected = layout.expected(["A", "B"])
    assert expected[:, :, 0].tolist() == [[0.3, 0.3, 0.3, 0, 0.25, 0], [0, 0, 0.6, 0.6, 0.5, 1]]
    rng = np.random.default_rng(1)
    samples = np.array([layout.sample(["A", "B"], rng) for _ in range(2000)])
    mean = np.array([(samples == code).mean(axis=0) for code in (1, 2)])
    standard_error = np.sqrt(expected * (1 - expected) / len(samples))
    assert (np.abs(mean - expected) <= 4.5 * standard_error).all()
    assert ((samples[:, 4] == 2).sum(axis=1) == 2).all()


def test_blocked_sites_are_left_out():
    blocked = np.eye(4, dtype=bool)
    model = SwapModel(Layout(4, 4).fill("A", count=12), blocked=blocked)
    assert (model.occupancy == ~blocked).all()
    assert not model.grid.is_cell_empty((0, 0))
    with pytest.raises(ValueError, match="13 cells of 'A' do not fit on 12"):
        SwapModel(Layout(4, 4).fill("A", count=13), blocked=blocked)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Layout(4, 4).fill("A", 0.7).fill("B", 0.5), "add up to 1.2"),
        (lambda: Layout(4, 4).fill("A", count=9).fill("B", count=9), "above 1"),
        (lambda: Layout(4, 4).fill("A", 0.1).fill("B", count=1), "overlap"),
        (lambda: Layout(4, 4).fill("A", 0.5, count=2), "not both"),
        (lambda: Layout(4, 4).fill("A", x=(2, 5)), "stop <= 4"),
        (lambda: Layout(0, 4), "width"),
    ],
)
def test_a_bad_layout_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
