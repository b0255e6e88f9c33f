"""Fitting any model to data by simulation: sequential approximate Bayesian computation.

A **simulation** is the whole experiment, simulated once at one value of each parameter. Only its
**summaries** are kept: a list of numbers that can also be had from the data. The parameters of the
simulations whose summaries are nearest to the data's are **draws** from the posterior.

Start reading at `infer` in `running.py`, and then `sampler.py`.

The statistics, which know nothing of models
--------------------------------------------

- `sampler.py` spends the budget in rounds, within a region of the prior that narrows (`region.py`).
- `approximation.py` turns simulations into draws. It condenses their summaries (`learning.py`), and
  adjusts each draw for the gap between its summaries and the data's (`adjusting.py`).
- `discrepancy.py` keeps the fit steady if the model cannot give the data at all.

The simulations
---------------

- `priors.py` turns the sampler's quantiles into values.
- `experiment.py` holds the user's lab data and their options. `observing/` gets the summaries of
  the data, and of a model.
- `rehearsal.py` makes the first few simulations at once, to find mistakes.
- `compiling.py` has the user's rules translated once for all runs, if they can be.
- `simulator.py` sends the others to the workers of `mesa_swap.sweeps`, which run `simulating.py`.
  `folder.py` stores them, so that a fit can be resumed.

The result
----------

- `reporting.py` makes the `Posterior` (`posterior.py`). `verdicts.py` judges its intervals and its
  budget, and `predictive_check.py` whether the fitted model gives data like the observed ones.
- `storage.py` writes and reads it.
"""

from mesa_swap.inference.experiment import Experiment
from mesa_swap.inference.posterior import DoubtWarning, InferredParameter, Posterior, Simulations
from mesa_swap.inference.running import infer
from mesa_swap.inference.storage import export_simulations, load_posterior, save_posterior

__all__ = [
    "DoubtWarning",
    "Experiment",
    "InferredParameter",
    "Posterior",
    "Simulations",
    "export_simulations",
    "infer",
    "load_posterior",
    "save_posterior",
]
