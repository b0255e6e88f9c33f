"""The Mesa agents of a model's cells, kept in step with the arrays.

The arrays hold each cell in a *slot*. A run needs no agents, so they are made only when someone
first asks for them. From then on, changes flow both ways. What a compiled engine does to the arrays
reaches the agents at the end of each step. What Python code does to an agent reaches the arrays at
once.

Start at `base.py`. The other files hold functions that work on a `Population`.

- `base.py`: `Population`, which knows which agent stands for which slot.
- `syncing.py`: from the arrays to the agents, after a compiled engine has run.
- `backlog.py`: the attributes that translated code has changed, over one step or several.
- `edits.py`: from the agents to the arrays: placing, moving, switching and dividing a cell.
- `traits.py`: checking the rates that a single cell is given.
- `storage.py`: the agents in a checkpoint.
"""

from mesa_swap.bridge.population.base import Population as Population
