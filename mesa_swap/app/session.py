"""One tab's model, its settings and its twin at rho = 0. It knows nothing of threads or widgets."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from numpy.typing import ArrayLike

from mesa_swap.app import brush, downloads, frames, settings
from mesa_swap.app.address import SCENARIO_KEY, read_values, split_query, write_query
from mesa_swap.app.controls import (
    LONGEST_TEXT,
    SEED_NAMES,
    Control,
    FlagControl,
    SeedControl,
    SelectControl,
)
from mesa_swap.app.recipe import Recipe
from mesa_swap.engines.base import Engine
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks
from mesa_swap.viz.live import Watch
from mesa_swap.viz.live.charts import Json
from mesa_swap.viz.live.failures import report_failure, report_refusal
from mesa_swap.viz.live.solver import right_of_way

MOST_RECORDS = 400
_MOST_REFUSALS_SHOWN = 3

# These controls are for what the page shows, and are no settings of the model.
_DISPLAY_PREFIX = "show."
TWIN = "show.twin"
THEORY = "show.theory"
COLOURS = "show.colours"
LAYER = "show.layer"


class _AbandonedError(Exception):
    """It ends a step of a run that is about to be replaced."""


class _EngineNote(NamedTuple):
    """The sentence on why an engine runs. It is kept, as it is slow to work out."""

    engine: Engine
    text: str


class AppSession:
    """All that one browser tab knows and does, without the browser.

    A control is *live* if a change to it acts on the running model at once. Any other takes effect
    at the next reset. Errors in making the model or in setting a value end up in `problem`.

    Args:
        recipes: The scenarios to choose from, by name.
        address: The query of the page's address, which may choose one and set its controls.

    Attributes:
        scenario: The name of the chosen recipe.
        controls: Its controls, by name.
        values: The values that the controls show.
        applied_values: Those that the model was made with, or has been given since.
        live_names: The names of the live controls.
        watches: For the model and any twin. It is empty if no model could be made.
        problem: What the page says has gone wrong, or "".
        on_news: It is called, in another thread, when theory that was lagging has more to show.

    Examples:
        >>> session = AppSession({"": Recipe(SwapModel, complete=True)}, "rho=0.2")
        >>> session.set("dt", "3")
        >>> session.model.rho, session.model.dt
        (0.2, 3.0)
        >>> session.address()
        'rho=0.2&dt=3&seed=1'
    """

    def __init__(self, recipes: Mapping[str, Recipe], address: str = "") -> None:
        self.recipes = recipes
        self.controls: dict[str, Control] = {}
        self.values: dict[str, object] = {}
        self.watches: list[Watch] = []
        self.problem = ""
        self.on_news: Callable[[], None] | None = None
        self._refusal_count = 0  # When it rises, the browser forgets what was typed.
        self._engine_note: _EngineNote | None = None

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
        values, refusals = read_values(texts, self.controls.values())
        if texts:
            self.values.update(values)
            self.reset()
        return refusals

    @property
    def model(self) -> SwapModel | None:
        """The running model, unless none could be made."""
        return self.watches[0].model if self.watches else None

    @property
    def twin(self) -> SwapModel | None:
        """The copy at rho = 0, if there is one."""
        return self.watches[1].model if len(self.watches) > 1 else None

    # Starting a run

    def choose(self, scenario: str) -> None:
        """Start one of the scenarios, with its controls at their first values."""
        self.scenario = scenario
        self._recipe = self.recipes[scenario]
        self._start_with(self._recipe.controls)
        # Only a model can tell which further controls suit it. The run is then made with those too.
        model = self.model
        if model is not None:
            self._recipe = self._recipe.with_controls_for(model)
            self._start_with(self._recipe.controls | _display_controls(model))

    def _start_with(self, controls: Mapping[str, Control]) -> None:
        self.controls = dict(controls)
        self.values = {name: control.value for name, control in controls.items()}
        self.reset()

    def reset(self) -> None:
        """Start a new run with the present values of the controls."""
        self.close()
        self.watches = []
        self.problem = ""
        self.applied_values = dict(self.values)
        self.live_names = {COLOURS, LAYER, THEORY}
        self._abandoned = False
        self._has_failed = False
        try:
            self._make_models()
        except (Exception, SystemExit) as error:  # The user's constructors may raise anything.
            self.problem = f"{report_refusal(error)}. Change the controls and press Reset."

    def _make_models(self) -> None:
        for name, control in self.controls.items():
            if isinstance(control, SeedControl):  # A blank one is drawn now.
                self.applied_values[name] = checks.choose_seed(self.values[name], None)
        arguments = {
            name: value for name, value in self.applied_values.items() if _is_for_the_model(name)
        }
        model = self._recipe.make(arguments)
        models = [model]
        if self.values.get(TWIN):
            twin = copy.deepcopy(model)
            twin.rho = 0
            models.append(twin)
        for name, value in arguments.items():
            if settings.is_live(model, name, value):
                self.live_names.add(name)

        self.watches = [Watch(each, on_news=self._pass_on_news) for each in models]
        self._engine_note = None
        self._switch_solving()
        self._progress_at_start = _progress_of(model)

    def close(self) -> None:
        """Cancel the theory that is being solved in the background."""
        for watch in self.watches:
            watch.close()

    def _switch_solving(self) -> None:
        for watch in self.watches:
            watch.switch_solving(bool(self.values.get(THEORY, True)))

    def _pass_on_news(self) -> None:
        if self.on_news is not None:
            self.on_news()

    # Changing a run

    def set(self, name: str, text: str) -> None:
        """Give a control the value that this text stands for.

        A live control acts at once. Any other restarts a model that is still as it began, and
        otherwise waits for `reset`.
        """
        if name not in self.controls:  # The scenario has changed meanwhile.
            return
        try:
            value = self.controls[name].parse(text)
            if name in self.live_names and _is_for_the_model(name):
                self._assign_to_models(name, value)
        except (ValueError, TypeError) as error:
            self.problem = f"{report_refusal(error)}."
            self._refusal_count += 1
            return

        self.values[name] = value
        self._engine_note = None
        if not self._has_failed:
            self.problem = ""
        if name == THEORY:
            self._switch_solving()
        if name in self.live_names:
            self.applied_values[name] = value
        elif self.model is None or _progress_of(self.model) == self._progress_at_start:
            self.reset()

    def _assign_to_models(self, name: str, value: object) -> None:
        watches = self.watches[:1] if name == "rho" else self.watches  # A twin stays at rho = 0.
        for watch in watches:
            watch.follow()
            settings.assign(watch.model, name, value)

    def paint(self, points: ArrayLike, radius: float, code: int) -> None:
        """Make a stroke of the brush on the model and any twin. See `brush`."""
        for watch in self.watches:
            watch.follow()
            brush.paint(watch.model, brush.covered(watch.model, points, radius), code)

    # Stepping

    @property
    def can_step(self) -> bool:
        """Whether there is a model that has neither ended nor failed."""
        return self.model is not None and bool(self.model.running) and not self._has_failed

    def step(self, should_stop: Callable[[], bool] | None = None) -> None:
        """Step the model, and bring any twin to the same time.

        Args:
            should_stop: It is asked now and then, and can make the step a shorter one.
        """
        for watch in self.watches:
            watch.follow()  # A change that was just made is marked at its own time.
        model = self.watches[0].model
        twin = self.twin
        try:
            with self._stepping(model, should_stop):
                model.step()
            if twin is not None:
                # Only `abandon` cuts its step short, so that both stay at one time.
                with self._stepping(twin, should_stop=None):
                    twin.advance_to(model.clock)
        except _AbandonedError:
            return
        for watch in self.watches:
            watch.follow()
            simulation_of(watch.model).recorder.thin(MOST_RECORDS)

    def abandon(self) -> None:
        """Break off the step that is under way. Any thread may call this, before a `reset`."""
        self._abandoned = True

    @contextmanager
    def _stepping(self, model: SwapModel, should_stop: Callable[[], bool] | None) -> Iterator[None]:
        """In this block the model's steps can be cut short, and theory gives way to them."""

        def ask() -> bool:
            if self._abandoned:
                raise _AbandonedError
            return should_stop is not None and should_stop()

        model.scheduler.should_stop = ask
        try:
            with right_of_way():
                yield
        finally:
            model.scheduler.should_stop = None

    def fail(self, error: BaseException) -> None:
        """Stop the run. The page keeps the first error, as later ones mostly follow from it."""
        explanation = report_failure(error)
        if not self._has_failed:
            self.problem = f"The run stopped: {explanation}. Press Reset."
        self._has_failed = True

    # For the browser

    def frame(self) -> dict[str, Json]:
        """The status, the lattices and the charts, for `browser/frame.vue`."""
        if not self.watches:
            return {}
        return frames.whole_frame(self.watches, self._shows_clones(), self._shown_layer())

    def figure(self) -> bytes:
        """The lattices and the charts as a PNG, with a caption of all that made the run."""
        arguments: dict[str, object] = {
            name: value
            for name, value in self._recipe.fixed.items()
            if isinstance(value, int | float | str)
        }
        shown_otherwise = {*self.live_names, *SEED_NAMES, TWIN}
        for name, value in self.applied_values.items():
            if name not in shown_otherwise:
                arguments[name] = self.controls[name].to_text(value)
        return downloads.figure(self.watches, arguments, self._shows_clones(), self._shown_layer())

    def _shows_clones(self) -> bool:
        return self.values.get(COLOURS) == "clone"

    def _shown_layer(self) -> str | None:
        layer = self.values.get(LAYER)
        if isinstance(layer, str) and layer in self.watches[0].model.grid.properties:
            return layer
        return None

    def panel(self) -> dict[str, Json]:
        """The buttons, the controls and any problem, for `browser/controls.vue`."""
        engine = self._describe_engine()  # first, as it may find a problem
        return {
            "scenarios": list(self.recipes) if len(self.recipes) > 1 else [],
            "scenario": self.scenario,
            "hint": self._recipe.hint,
            "controls": [self._describe_control(control) for control in self.controls.values()],
            "version": f"{self.scenario} {self._refusal_count}",
            "problem": self.problem,
            "engine": engine,
            "address": self.address(),
            "runs": self.can_step,
        }

    def _describe_control(self, control: Control) -> dict[str, Json]:
        value = self.values[control.name]
        text = control.to_text(value)
        applied_text = control.to_text(self.applied_values[control.name])
        is_blank_seed = isinstance(control, SeedControl) and value is None
        return control.for_browser() | {
            "value": text,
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
            for name, value in self.values.items()
        }
        scenario = self.scenario if len(self.recipes) > 1 else None
        return write_query(scenario, self.controls.values(), values)


def _display_controls(model: SwapModel) -> dict[str, Control]:
    """The controls for what the page shows of this model, by name."""
    controls: list[Control] = [
        FlagControl(TWIN, "Beside the same start at ρ = 0", False),
        FlagControl(THEORY, "Solve the PDE or mean field", True),
        SelectControl(COLOURS, "Colour by", "species", options=("species", "clone")),
    ]
    layers = list(model.grid.properties)
    if layers:
        controls.append(SelectControl(LAYER, "Layer", layers[0], options=(*layers, "(none)")))
    return {control.name: control for control in controls}


def _is_for_the_model(control_name: str) -> bool:
    return not control_name.startswith(_DISPLAY_PREFIX)


def _progress_of(model: SwapModel) -> tuple[float, int]:
    """What a reset would lose: the simulated time, and the strokes of the brush."""
    return model.clock, simulation_of(model).scheduler.edits_by_hand
