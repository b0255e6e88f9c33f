"""The four exact samplers of one Markov process, with one algorithm in each file."""

from mesa_swap.engines.base import Engine
from mesa_swap.engines.direct import DirectEngine
from mesa_swap.engines.python import PythonEngine
from mesa_swap.engines.rejection_free import RejectionFreeEngine
from mesa_swap.engines.translated import TranslatedEngine

# `auto` begins with the first of these that reads tables; if none can, with the last that can run.
ENGINES: tuple[type[Engine], ...] = (
    PythonEngine,
    DirectEngine,
    RejectionFreeEngine,
    TranslatedEngine,
)
