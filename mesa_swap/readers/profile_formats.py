"""What the columns of a table of profiles are called."""

from mesa_swap.readers.populations import POPULATION_NAMES, X_NAMES
from mesa_swap.readers.spec import TableSpec
from mesa_swap.readers.wide_profiles import columns_of_densities

PROFILES = TableSpec(
    roles={
        "density": ("density", "celldensity", "profile"),
        "time": ("time", "t"),
        "x": (*X_NAMES, "radius", "r"),
        "replicate": ("replicate", "rep", "repeat"),
        "population": POPULATION_NAMES,
    },
    needs=[("time",), ("x",), ("density",)],
    wide_layout=columns_of_densities,
)
