"""A posterior as a NetCDF file that ArviZ opens, and its simulations for other tools."""

from mesa_swap.inference.posterior import Posterior
from mesa_swap.utilities.files import PathLike


def save_posterior(posterior: Posterior, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a posterior to a NetCDF-4 file."""
