"""Many runs of a model: replicates, and sweeps over its parameters.

A **setting** is one combination of the varied values, and a **run** is one replicate of one
setting. The result of a run depends only on the sweep's seed, its arguments and its replicate
number: not on the process that makes it, on the runs before it, or on whether the sweep was
interrupted. Most of this package exists to keep that promise.

Start reading at `sweep` in `running.py`, which calls the rest in the order below.

The way of one run
------------------

1. `plan.py`: a `Plan` lists the settings, and gives each run its seed. That is a hash of the
   run's arguments, in the form that `values.py` gives them. A model that is given as a template has
   first become its class and its arguments (`templates.py`).
2. `isolation.py`: a `Job` is the plan together with all the user's code and variables that it uses.
3. `rehearsal.py` makes one model at once, so that a mistake is reported before any run.
4. `tasks.py` goes through the runs. It loads the run if the sweep's folder has it already, and
   otherwise submits it.
5. `dispatch.py` sends it to this process, to a pool of our own (`pools.py`, `forking.py`), or to
   the user's executor. A worker that was not forked lacks the job, so it is sent along and
   checked on arrival (`shipping.py`, `pickling.py`).
6. `workers.py` has `building.py` make the model, runs it to its end, and returns its recording as a
   `Run`. If the run raises, its traceback comes back, and becomes a `Failure` (`failures.py`).
7. `store.py` writes the `Run` to the folder as soon as it arrives.
8. `gathering.py` takes the runs in the plan's order, and stacks or averages them. `advice.py`
   warns if they have spent long on the Python engine only because each is short. `progress.py`
   shows how many are done. `sizes.py` deals with runs of which only some have grown.

How runs are isolated
---------------------

One process makes many runs, and a run may change a global, a class attribute or an argument. So
`Job.model` gives each run its own copy of every such value (`copying.py`), points the user's
variables at the copies (`bindings.py`), and seeds every random generator that the user's code can
reach (`seeding.py`). After the run it puts everything back. The variables are found by the
`Fingerprint` of `mesa_swap.inspection`, which reads the user's bytecode.

How a folder is resumed
-----------------------

A folder must never mix the runs of different models. Three checks come before any run is loaded:

1. The model's name, the seed, the end time and the fixed arguments must be those in `sweep.json`
   (`store.py`).
2. The fingerprint of the user's code must be the stored one (`resuming.py`).
3. A few stored runs are made again from their seeds, and must give the same results
   (`replaying.py`). This catches what a fingerprint cannot see, such as a changed data file.

Beside all this, `summary.py` turns the results into a table, and `batch.py` builds the same
Dataset from the rows of `mesa.batch_run`.
"""

from mesa_swap.sweeps.batch import from_batch_run
from mesa_swap.sweeps.failures import Failure, SweepError
from mesa_swap.sweeps.running import ensemble, sweep
from mesa_swap.sweeps.summary import summarise

__all__ = ["Failure", "SweepError", "ensemble", "from_batch_run", "summarise", "sweep"]
