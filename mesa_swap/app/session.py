"""One tab's controls, and the run that they steer. It knows nothing of threads or widgets."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from numpy.typing import ArrayLike

from mesa_swap.app import downloads, frames, settings
from mesa_swap.app.address import SCENARIO_KEY, read_values, split_query, write_query
from mesa_swap.app.colouring import FIELD_PREFIX, SPECIES, Colouring, SiteColours
from mesa_swap.app.controls import LONGEST_TEXT, Control, SeedControl, read_number
from mesa_swap.app.display import (
    COLOURS,
    LAYER,
    SPEED,
    THEORY,
    TWIN,
    USUAL_SPEED,
    colour_control,
    is_for_the_model,
    layer_choices,
)
from mesa_swap.app.form import Form
from mesa_swap.app.recipe import Recipe
from mesa_swap.app.run import LiveRun
from mesa_swap.engines.base import Engine
from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks
from mesa_swap.viz.live import Watch
from mesa_swap.viz.live.charts import Json
from mesa_swap.viz.live.failures import report_failure, report_refusal

RecipeReader = Callable[[], Mapping[str, Recipe]]
"""It reads the user's files again, and returns the scenarios that they now describe."""

_MOST_REFUSALS_SHOWN = 3
_USERS_ERRORS = (Exception, SystemExit)  # The user's code may raise anything.


class _EngineNote(NamedTuple):
    """The sentence on why an engine runs. It is kept, as it is slow to work out."""

    engine: Engine
    text: str


class AppSession:
    """All that one browser tab knows and does, without the browser.

    A control is *live* if a change to it acts on the running model at once. Any other takes effect
    at the next reset. Errors in making the model or in setting a value end up in `problem`, and
    leave the run as it was.

    Args:
        recipes: The scenarios to choose from, by name.
        address: The query of the page's address, which may choose one and set its controls.
        read_again: If the recipes come from files, it is called now and at each `reset`.

    Attributes:
        scenario: The name of the chosen recipe.
        form: Its controls, and the values that they show.
        run: The model and any twin, or None if no model could be made.
        applied_values: The values that the model was made with, or has been given since.
        live_names: The names of the live controls.
        problem: What the page says has gone wrong, or "".
        has_failed: Whether an error has stopped the run.
        on_news: It is called, in another thread, when theory that was lagging has more to show.

    Examples:
        >>> session = AppSession({"": Recipe(SwapModel, complete=True)}, "rho=0.2")
        >>> session.set("dt", "3")
        >>> session.model.rho, session.model.dt
        (0.2, 3.0)
        >>> session.address()
        'rho=0.2&dt=3&seed=1'
    """

    def __init__(
        self,
        recipes: Mapping[str, Recipe],
        address: str = "",
        read_again: RecipeReader | None = None,
    ) -> None:
        self.recipes = recipes
        self.run: LiveRun | None = None
        self.problem = ""
        self.has_failed = False
        self.on_news: Callable[[], None] | None = None
        self._read_again = read_again
        self._file_problem = ""  # It is shown until the files can be read.
        self._typed: dict[str, str] = {}  # the latest text that each control was sent
        self._engine_note: _EngineNote | None = None
        self._colouring = Colouring(SPECIES)

        if read_again is not None:
            try:
                self.recipes = read_again()
            except _USERS_ERRORS as error:
                self._note_file_problem(error)
        refusals = self._open(address)
        if refusals:
            listed = "; ".join(refusals[:_MOST_REFUSALS_SHOWN])
            self.problem = f"Left out of the address: {listed}. {self.problem}"

    def _open(self, address: str) -> list[str]:
        """Start as the address says. Return a message for each part of it that is refused."""
        texts = split_query(address)
        first_scenario = next(iter(self.recipes))
        scenario = texts.pop(SCENARIO_KEY, first_scenario)[:LONGEST_TEXT]
        try:
            checks.known("scenario", scenario, self.recipes)
        except ValueError as error:
            self.choose(first_scenario)  # The other values were not meant for this one.
            return [str(error)]

        self.choose(scenario)
        # The model's own arguments come first, as they decide where the other controls start.
        for_arguments = [self.form.controls[name] for name in self.form.recipe.argument_names]
        arguments, _ = read_values(texts, for_arguments)
        if arguments:
            self.form.values.update(arguments)
            self._restart()
        values, refusals = read_values(texts, self.form.controls.values())
        beyond = [name for name in values if self.form.is_beyond_its_slider(name, values[name])]
        self.form.values.update(values)
        if values and not self._restart() and beyond:
            refusals.append(f"{', '.join(beyond)}, with which no model could be made")
            self.form.values.update({name: self.form.controls[name].value for name in beyond})
            self._restart()
        for name in beyond:
            self.form.put(name, self.form.values[name])
        return refusals

    @property
    def model(self) -> SwapModel | None:
        """The running model, unless none could be made."""
        return self.run.model if self.run else None

    @property
    def twin(self) -> SwapModel | None:
        """The copy at rho = 0, if there is one."""
        return self.run.twin if self.run else None

    @property
    def watches(self) -> list[Watch]:
        """Those of the model and of any twin."""
        return self.run.watches if self.run else []

    # Starting a run

    def choose(self, scenario: str) -> None:
        """Start one of the scenarios, with its controls at their first values."""
        self.close()
        self.run = None
        self.scenario = scenario
        self.form = Form(self.recipes[scenario], {})
        self.applied_values = dict(self.form.values)
        self.live_names: set[str] = set()
        try:
            self.form = Form.complete_for(self.recipes[scenario])
        except _USERS_ERRORS as error:
            self._note_refused_start(error)
        else:
            self.applied_values = dict(self.form.values)
            self._restart()

    def reset(self) -> None:
        """Read any files again, and start a new run with the present values of the controls."""
        if self.run:
            self.run.is_abandoned = False  # It stays if no new one can be made.
        if self._read_again is None:
            self._restart()
            return
        try:
            recipes = self._read_again()
            # If the chosen model has been renamed, the first one takes its place.
            scenario = self.scenario if self.scenario in recipes else next(iter(recipes))
            form = self.form.remade_for(recipes[scenario])
        except _USERS_ERRORS as error:
            self._note_file_problem(error)
            return
        if self._restart(form):
            self.recipes = recipes
            self.scenario = scenario
            self._file_problem = ""
        else:
            self._file_problem = "Any edits to your files are not in use yet."

    def _restart(self, form: Form | None = None) -> bool:
        """Start a new run from this form, or from the present one. Return whether that worked."""
        if form is None:
            form = self.form
        try:
            form = form.following_its_arguments()
            values = form.values_for_a_run()
            model = form.make_model(values)
            live_names = {name for name in values if _is_live(model, name, values[name])}
            log = form.new_log(values, live_names)
            run = LiveRun(model, bool(values.get(TWIN)), self._pass_on_news, log)
        except _USERS_ERRORS as error:
            self._note_refused_start(error)
            return False
        self.close()
        self.run = run
        self.form = form
        self.applied_values = values
        self.live_names = live_names
        self._clear_failure()
        self._switch_solving()
        return True

    def _note_refused_start(self, error: BaseException) -> None:
        self.problem = f"{report_refusal(error)}. Change the controls and press Reset."

    def _note_file_problem(self, error: BaseException) -> None:
        self._file_problem = (
            f"Your files have an error, so the page keeps the model that it had. "
            f"{report_refusal(error)}. Correct it and press Reset."
        )

    def close(self) -> None:
        """Cancel the theory that is being solved in the background."""
        if self.run:
            self.run.close()

    def _switch_solving(self) -> None:
        for watch in self.watches:
            watch.switch_solving(bool(self.form.values.get(THEORY, True)))

    def _pass_on_news(self) -> None:
        if self.on_news is not None:
            self.on_news()

    # Changing a run

    def set(self, name: str, text: str) -> None:
        """Give a control the value that this text stands for.

        A live control acts at once, and lets a run that has failed try again. Any other restarts a
        model that is still as it began, and otherwise waits for `reset`.
        """
        self._typed[name] = text
        if name not in self.form.controls:  # The scenario has changed meanwhile.
            return
        try:
            value = self.form.controls[name].parse(text)
            if self.run and name in self.live_names and is_for_the_model(name):
                self.run.assign(name, value)
                self._clear_failure()
        except (ValueError, TypeError) as error:
            self.problem = f"{report_refusal(error)}."
            return

        self.form.put(name, value)
        if not self.has_failed:
            self.problem = ""
        if name == THEORY:
            self._switch_solving()
        if name in self.live_names:
            self.applied_values[name] = value
        elif self.run is None or self.run.is_as_it_began:
            self._restart()

    def paint(self, points: ArrayLike, radius: float, code: int, continues: bool = False) -> None:
        """Make a stroke of the brush, or a further piece of one. See `LiveRun.paint`."""
        obstacle = self.run.paint(points, radius, code, continues) if self.run else ""
        if obstacle:
            self.problem = f"This stroke cannot be undone, as {obstacle}."

    def undo(self) -> None:
        """Take the run back to the moment before the latest stroke, if there is one."""
        if self.run and self.run.undo_time is not None:
            self.run.undo()
            self._clear_failure()
            self._switch_solving()

    # Stepping

    @property
    def can_step(self) -> bool:
        """Whether there is a model that has neither ended nor failed."""
        return self.run is not None and self.run.can_step and not self.has_failed

    @property
    def speed(self) -> float:
        """The most steps that play takes in a second."""
        return checks.positive("the speed", self.form.values.get(SPEED, USUAL_SPEED))

    def step(self, should_stop: Callable[[], bool] | None = None, until: float = math.inf) -> None:
        """Take one step. See `LiveRun.step`."""
        if self.run:
            self.run.step(should_stop, until)

    def time_to_run_to(self, text: str) -> float | None:
        """The time that was typed, or None with a `problem` if the run cannot go on to it."""
        if self.model is None or not self.can_step:
            return None
        try:
            time = read_number("The time to run to", text)
        except (ValueError, TypeError) as error:
            self.problem = f"{report_refusal(error)}."
            return None
        if time <= self.model.clock:
            now = frames.time_text(self.model, self.model.clock)
            self.problem = f"The clock is already at {now}. Type a later time, or press Reset."
            return None
        self.problem = ""
        return time

    def abandon(self) -> None:
        """Break off the step that is under way. Any thread may call this, before a `reset`."""
        run = self.run
        if run:
            run.is_abandoned = True

    def fail(self, error: BaseException) -> None:
        """Stop the run. The page keeps the first error, as later ones mostly follow from it."""
        explanation = report_failure(error)
        if not self.has_failed:
            self.problem = (
                f"The run stopped: {explanation}. Correct a value to go on, or press Reset."
            )
        self.has_failed = True

    def _clear_failure(self) -> None:
        self.has_failed = False
        self.problem = ""
        self._engine_note = None

    # For the browser

    def frame(self) -> dict[str, Json]:
        """The status, the lattices and the charts, for `browser/frame.vue`."""
        if self.run is None:
            return {}
        frame = frames.whole_frame(self.watches, self._colours(), self._shown_layer())
        return frame | {"undo": frames.undo_label(self.run.model, self.run.undo_time)}

    def figure(self) -> bytes:
        """The lattices and the charts as a PNG, with a caption of all that made the run."""
        log = self.run.log if self.run else None
        return downloads.figure(self.watches, log, self._colours(), self._shown_layer())

    def _colours(self) -> list[SiteColours]:
        """Those that were chosen. If a property fails, the choice goes back to the species."""
        choice = str(self.form.values.get(COLOURS, SPECIES))
        if choice != self._colouring.choice:
            self._colouring = Colouring(choice)
        models = [watch.model for watch in self.watches]
        try:
            return self._colouring.colours_of(models)
        except _USERS_ERRORS as error:
            self.problem = f"The cells cannot be coloured by {choice}: {report_refusal(error)}."
            self.form.values[COLOURS] = self.applied_values[COLOURS] = SPECIES
            return Colouring(SPECIES).colours_of(models)

    def _shown_layer(self) -> str | None:
        layer = self.form.values.get(LAYER)
        if self._colouring.choice.startswith(FIELD_PREFIX):  # A tint would falsify its colours.
            return None
        if isinstance(layer, str) and layer in layer_choices(self.watches[0].model):
            return layer
        return None

    def panel(self) -> dict[str, Json]:
        """The buttons, the controls and any problem, for `browser/controls.vue`."""
        engine = self._describe_engine()  # first, as it may find a problem
        controls = self.form.controls
        if self.model is not None and COLOURS in controls:  # The cells may have new attributes.
            controls[COLOURS] = colour_control(self.model, self.form.values[COLOURS])
        return {
            "scenarios": list(self.recipes) if len(self.recipes) > 1 else [],
            "scenario": self.scenario,
            "hint": self.form.recipe.hint,
            "controls": [self._describe_control(control) for control in controls.values()],
            "problem": f"{self._file_problem} {self.problem}".strip(),
            "engine": engine,
            "time_unit": units_of(self.model).time,
            "address": self.address(),
            "runs": self.can_step,
        }

    def _describe_control(self, control: Control) -> dict[str, Json]:
        value = self.form.values[control.name]
        text = control.to_text(value)
        applied_text = control.to_text(self.applied_values[control.name])
        is_blank_seed = isinstance(control, SeedControl) and value is None
        return control.for_browser() | {
            "value": text,
            "typed": self._typed.get(control.name),
            "live": control.name in self.live_names,
            "waiting": text != applied_text and not is_blank_seed,
        }

    def _describe_engine(self) -> str:
        """Which engine runs, and why."""
        model = self.model
        if model is None:
            return ""
        engine = simulation_of(model).scheduler.engine
        if self._engine_note is None or self._engine_note.engine is not engine:
            self._engine_note = _EngineNote(engine, self._explain_engine(model))
        return self._engine_note.text

    def _explain_engine(self, model: SwapModel) -> str:
        try:
            return f"Engine: {model.engine}, because {model.engine_reason}."
        except ValueError as error:
            return report_refusal(error)
        except Exception as error:  # To choose an engine, the user's classes are looked over.
            self.fail(error)
            return ""

    def address(self) -> str:
        """The query that starts this run again. For a blank seed it has the one that was drawn."""
        values = {
            name: self.applied_values[name] if value is None else value
            for name, value in self.form.values.items()
        }
        scenario = self.scenario if len(self.recipes) > 1 else None
        return write_query(scenario, self.form.controls.values(), values)


def _is_live(model: SwapModel, name: str, value: object) -> bool:
    return settings.is_live(model, name, value) if is_for_the_model(name) else name != TWIN
