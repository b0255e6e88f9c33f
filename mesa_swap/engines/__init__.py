"""Four exact samplers of one Markov process, of which the scheduler picks the fastest that fits.

Each engine's file opens with its algorithm. Read `base.py` for the contract, and then `python.py`,
which is the plainest engine and the one that the others are tested against.

- `python.py`: calls the rules on real agents, so it can run any model. It draws cells with
  `weights.py`, and shows rules their surroundings with `live_move.py`.
- `direct.py`: reads the rules from tables, and wins when many attempts succeed. Its kernels are in
  `draw_loops.py`, and what they do for a single draw is in `attempts.py`.
- `rejection_free.py`: reads the same tables, and wins when nearly all attempts fail. It keeps the
  cells sorted by rate in `bins.py`.
- `translated.py`: runs the cells' own methods as machine code, which `mesa_swap.translation` makes.

`translation_costs.py` tells `auto` when translating pays, and `reasons.py` words its choice.
"""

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
