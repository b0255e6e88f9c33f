"""Many runs: replicates of one model, and sweeps over its parameters."""

from mesa_swap.sweeps.batch import from_batch_run
from mesa_swap.sweeps.running import Failure, SweepError, ensemble, sweep
from mesa_swap.sweeps.summary import summarise

__all__ = ["Failure", "SweepError", "ensemble", "from_batch_run", "summarise", "sweep"]
