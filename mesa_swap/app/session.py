"""One tab's model, its settings and its twin at rho = 0. It knows nothing of threads or widgets."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qsl, urlencode

from mesa_swap.app import brush, controls, downloads, frames
from mesa_swap.app.controls import Control
from mesa_swap.app.recipe import Recipe
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks
from mesa_swap.viz.failures import report_failure, report_refusal
from mesa_swap.viz.live import Watch, side_by_side, suitable
from mesa_swap.viz.solver import right_of_way

MOST_RECORDS = 400
TWIN, COLOURS, LAYER = "show.twin", "show.colours", "show.layer"
THEORY = "show.theory"


class _AbandonedError(Exception):
    """It ends a step of a run that is about to be replaced."""


class AppSession:
    """Args:
        recipes: The scenarios to choose from, by name.
        address: The query of the page's address.

    Attributes:
        values: Those of the controls.
        started: The values that the model was made with, and that it has been given since.
        watches: For the model and any twin. It is empty if no model could be made.
        version: It rises when values change otherwise than by their own controls.
        on_news: It is called, in another thread, when theory that was lagging has more to show.
    """

    on_news: Callable[[], object] | None = None

    def __init__(self, recipes: Mapping[str, Recipe], address: str = "") -> None:
        self.recipes, self.version, self.problem = recipes, 0, ""
        self.watches: list[Watch] = []
        first = next(iter(recipes))
        given, faults = dict(parse_qsl(address[:4000], keep_blank_values=True)), []
        try:
            name = checks.known("scenario", given.pop("scenario", first)[:80], recipes)
        except ValueError as error:
            name, given, faults = first, {}, [str(error)]
        self.choose(name)
        for key, text in given.items():
            try:
                known = {
                    self._key(each): each for each in self.controls.values() if each.kind != "text"
                }
                control = known[checks.known("setting", key[:80], known)]
                self.values[control.name] = control.parse(text)
            except (ValueError, TypeError) as error:
                faults.append(str(error).partition(" Known: ")[0])
        if given:
            self.reset()
        if faults:
            self.problem = f"Left out of the address: {'; '.join(faults[:3])}. {self.problem}"

    model: Any = property(lambda self: self.watches[0].model if self.watches else None)

    @property
    def twin(self) -> SwapModel | None:
        """The copy at rho = 0, if there is one."""
        return self.watches[1].model if len(self.watches) > 1 else None

    def choose(self, scenario: str) -> None:
        self.scenario, self._recipe = scenario, self.recipes[scenario]
        self.controls: dict[str, Control] = dict(self._recipe.controls)
        self.values = {name: control.value for name, control in self.controls.items()}
        self.reset()
        if self.model:
            self._recipe = self._recipe.with_controls_for(self.model)
            self.controls = self._recipe.controls | {each.name: each for each in self._views()}
            self.values = {name: control.value for name, control in self.controls.items()}
            self.reset()

    def _views(self) -> list[Control]:
        views = [Control(TWIN, "Beside the same start at ρ = 0", "flag", False)]
        views.append(Control(THEORY, "Solve the PDE or mean field", "flag", True))
        views.append(
            Control(COLOURS, "Colour by", "select", "species", options=("species", "clone"))
        )
        if layers := [*self.model.grid.properties]:
            views.append(Control(LAYER, "Layer", "select", layers[0], options=(*layers, "(none)")))
        return views

    def reset(self) -> None:
        self.close()
        self._abandoned = False
        self.started, self.watches, self.problem = dict(self.values), [], ""
        self.live, self.broken = {COLOURS, LAYER, THEORY}, False
        try:
            for control in self.controls.values():
                if control.kind == "seed":
                    self.started[control.name] = checks.choose_seed(self.values[control.name], None)
            own = {
                name: value for name, value in self.started.items() if not name.startswith("show.")
            }
            models = [model := self._recipe.make(own)]
            if self.values.get(TWIN):
                models.append(copy.deepcopy(model))
                models[1].rho = 0
            self.live |= {
                name for name, value in own.items() if controls.is_live(model, name, value)
            }
            self.watches = [Watch(each, self._pass_on_news) for each in models]
            self._reason = None
            self._switch_solving()
            self._untouched = model.clock, simulation_of(model).scheduler.edits_by_hand
        except (Exception, SystemExit) as error:  # The user's constructors may raise anything.
            self.problem = f"{report_refusal(error)}. Change the controls and press Reset."

    def close(self) -> None:
        """Cancel the theory that is being solved in the background."""
        for watch in self.watches:
            watch.close()

    def _switch_solving(self) -> None:
        for watch in self.watches:
            watch.switch_solving(self.values.get(THEORY, True))

    def _pass_on_news(self) -> None:
        if self.on_news:
            self.on_news()

    def set(self, name: str, text: str) -> None:
        """A live control acts at once. Any other restarts a model that is still as it began."""
        if name not in self.controls:  # The scenario has changed meanwhile.
            return
        try:
            value = self.controls[name].parse(text)
            if name in self.live and not name.startswith("show."):
                for watch in self.watches[: 1 if name == "rho" else None]:
                    watch.follow()
                    controls.apply(watch.model, name, value)
        except (ValueError, TypeError) as error:
            self.problem, self.version = f"{report_refusal(error)}.", self.version + 1
            return
        self.values[name], self._reason = value, None
        if not self.broken:
            self.problem = ""
        if name == THEORY:
            self._switch_solving()
        if name in self.live:
            self.started[name] = value
        elif not (model := self.model) or self._untouched == (
            model.clock,
            simulation_of(model).scheduler.edits_by_hand,
        ):
            self.reset()

    def paint(self, points: Any, radius: float, code: int) -> None:
        for watch in self.watches:
            watch.follow()
            brush.paint(watch.model, brush.covered(watch.model, points, radius), code)

    @property
    def can_step(self) -> bool:
        return bool(self.model and self.model.running and not self.broken)

    def step(self, should_stop: Callable[[], bool] | None = None) -> None:
        """`should_stop` is asked now and then, and can make the step a shorter one."""
        for watch in self.watches:
            watch.follow()  # A change that was just made is marked at its own time.
        try:
            with self._stepping(self.model, should_stop):
                self.model.step()
            if self.twin:  # Only `abandon` cuts its step short, so that both stay at one time.
                with self._stepping(self.twin, None):
                    self.twin.advance_to(self.model.clock)
        except _AbandonedError:
            return
        for watch in self.watches:
            watch.follow()
            simulation_of(watch.model).recorder.thin(MOST_RECORDS)

    def abandon(self) -> None:
        """From any thread, before a `reset`: break off the step that is under way."""
        self._abandoned = True

    @contextmanager
    def _stepping(self, model: SwapModel, should_stop: Callable[[], bool] | None) -> Iterator[None]:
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
        if not self.broken:
            self.problem = f"The run stopped: {explanation}. Press Reset."
        self.broken = True

    # For the browser

    @property
    def _look(self) -> tuple[bool, str | None]:
        layer = self.values.get(LAYER)
        return self.values.get(
            COLOURS
        ) == "clone", layer if layer in self.model.grid.properties else None

    def frame(self) -> dict[str, Any]:
        if not self.watches:
            return {}
        names, lattices, charts = suitable(self.model), [], []
        if len(self.watches) > 1:
            names = [name for name in names if name not in ("trails", "threshold")]
        for watch, row in zip(self.watches, side_by_side(self.watches, names), strict=True):
            title = self._title(watch)
            lattices.append(frames.lattice(watch.model, *self._look) | {"title": title})
            charts.append([chart.for_browser() | {"title": title} for chart in row])
        in_pairs = [chart for alike in zip(*charts, strict=True) for chart in alike]
        brushes = [*self.model.counts]
        return frames.status(self.model) | {
            "lattices": lattices,
            "charts": in_pairs,
            "brushes": brushes,
        }

    def _title(self, watch: Watch) -> str:
        """What tells a model from its twin."""
        if len(self.watches) == 1:
            return ""
        title = f"ρ = {watch.model.rho:g}"
        if watch.model.clock < self.model.clock and not watch.model.running:
            title += f", ended at t = {watch.model.clock:g}"
        return title

    def panel(self) -> dict[str, Any]:
        def described(control: Control) -> dict[str, Any]:
            value, name = self.values[control.name], control.name
            drawn = control.kind == "seed" and value is None
            return vars(control) | {
                "value": control.text(value),
                "options": [*map(control.text, control.options)],
                "live": name in self.live,
                "waiting": not drawn and control.text(value) != control.text(self.started[name]),
            }

        engine = self._engine()  # first, as it may find a problem
        return {
            "scenarios": [*self.recipes] * (len(self.recipes) > 1),
            "scenario": self.scenario,
            "hint": self._recipe.hint,
            "controls": [*map(described, self.controls.values())],
            "version": f"{self.scenario} {self.version}",
            "problem": self.problem,
            "engine": engine,
            "address": self.address(),
            "runs": self.can_step,
        }

    def _engine(self) -> str:
        if not self.model:
            return ""
        scheduler = simulation_of(self.model).scheduler
        if not self._reason or self._reason[0] is not scheduler.engine:
            try:
                self._reason = (
                    scheduler.engine,
                    f"Engine: {self.model.engine}, because {self.model.engine_reason}.",
                )
            except ValueError as error:
                self._reason = scheduler.engine, report_refusal(error)
            except Exception as error:  # To choose an engine, the user's classes are looked over.
                self.fail(error)
                self._reason = scheduler.engine, ""
        return self._reason[1]

    _reason: Any = None

    @staticmethod
    def _key(control: Control) -> str:
        return "seed" if control.name in controls.SEEDS else control.name

    def address(self) -> str:
        """It leaves out free text, which might name a file, and what is at its default."""
        told = {"scenario": self.scenario} if len(self.recipes) > 1 else {}
        for name, control in self.controls.items():
            value = self.started[name] if self.values[name] is None else self.values[name]
            changed = control.text(value) != control.text(control.value)
            if control.kind == "seed" or (changed and control.kind != "text"):
                told[self._key(control)] = control.text(value)
        return urlencode(told)

    def figure(self) -> bytes:
        skipped = {*self.live, *controls.SEEDS, TWIN}
        start = {k: self.controls[k].text(v) for k, v in self.started.items() if k not in skipped}
        fixed = {k: v for k, v in self._recipe.fixed.items() if isinstance(v, int | float | str)}
        return downloads.figure(self.watches, fixed | start, *self._look)
