"""Python, NumPy, Mesa and our engine, written in the Python that can be translated.

Nothing here is ever run: it is translated along with the user's code. Where the original would
raise, `require` hands the attempt over, and the original then does. Whole numbers wrap around
here, except in modules that say `CHECKED`.
"""

from mesa_swap.translation.library import arrays, builtins, chance, containers, grid, mathematics
from mesa_swap.translation.library.loop import simulate, start

__all__ = ["arrays", "builtins", "chance", "containers", "grid", "mathematics", "simulate", "start"]
