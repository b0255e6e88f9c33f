"""The page's panels, under the names that the manual gives them."""

from mesa_swap.app.panels import *  # noqa: F403
from mesa_swap.app.panels import __all__  # noqa: F401
