"""Copies of a running model: one to look at, and one to go back to."""

import copy

from mesa_swap.model import SwapModel
from mesa_swap.recording.recorder import FIELD
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.viz.live import Watch


def scratch_copy(model: SwapModel) -> SwapModel:
    """A copy on which the user's code can run without changing the model."""
    return copy.deepcopy(model, _memo_sharing_records(model))


class SavedModel:
    """A model and its watch as they are now, with the cells' state and the random numbers.

    Only the model's attributes are copied, and `restore` puts them back into the same object. So a
    function that holds the model, such as a reporter, still sees the model that is running.
    """

    def __init__(self, watch: Watch) -> None:
        model = watch.model
        memo = _memo_sharing_records(model)
        memo[id(model)] = model
        # The solver's thread cannot be copied, and is still reading the system. The copy of the
        # watch starts a solver of its own when it needs one.
        memo[id(watch.forecast.solver)] = None
        memo[id(watch.forecast.system)] = watch.forecast.system
        self._attributes, self._watch = copy.deepcopy((vars(model), watch), memo)

    def restore(self) -> Watch:
        """Take the model back, and return the watch that goes with it. This works only once."""
        attributes = self._watch.model.__dict__
        attributes.clear()
        attributes.update(self._attributes)
        return self._watch


def _memo_sharing_records(model: SwapModel) -> dict[int, object]:
    """A memo that makes `deepcopy` share the recorded arrays, which are large and never change."""
    recorder = simulation_of(model).recorder
    names = [FIELD if name == "fields" else name for name in recorder.record]
    return {id(value): value for name in names for value in recorder.model_vars[name]}
