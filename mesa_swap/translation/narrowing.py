"""Leaving out of a program the parts that cannot be translated, where a run can do without them.

There are two such parts, and `Facts` says how much of each a program has:

- The constructor of a class of cells does no harm while no such cell is born.
- An event of the model can be handed over to Python each time that it comes.

A program first takes in all of them. What must be left out is found by translating again.
"""

from collections.abc import Sequence

from mesa_swap.agents import Cell
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.obstacles import explain
from mesa_swap.translation.program import Outdated, Program, ProgramSession, open_session
from mesa_swap.translation.world import World


class Narrowing:
    """The search for the widest program that can run a world.

    Args:
        world: The model's data. Its facts are narrowed to those of the program.
        own: The programs that this model has run, the latest first.
        may_translate: As for `open_session`.
        left_to_python: The model's events that are known not to translate, each with the reason.
            The search adds those that it finds.
    """

    def __init__(
        self,
        world: World,
        own: Sequence[Program],
        may_translate: bool,
        left_to_python: dict[str, str],
    ) -> None:
        self._world = world
        self._own = own
        self._may_translate = may_translate
        self._left_to_python = left_to_python

    def open(self, needed: tuple[type[Cell], ...]) -> ProgramSession:
        """Open a session of that program.

        Args:
            needed: The classes of the cells that can be born at the present rates.

        Raises:
            Refusal: If the cells' own methods cannot be translated.
        """
        world = self._world
        if self._own:  # Keep to the latest program's choice for as long as it will do.
            latest = self._own[0].facts.born
            if set(needed) <= set(latest) <= set(world.facts.born):
                world.facts = world.facts._replace(born=latest)
        events = world.facts.model_events
        untried = [name for name in events if name not in self._left_to_python]
        try:
            return self._open_with(untried)
        except Refusal as refusal:
            can_narrow = bool(untried) or set(needed) != set(world.facts.born)
            if world.facts.starting or isinstance(refusal, Outdated) or not can_narrow:
                raise
        session = self._open_for_cells_alone(needed)
        if not untried:
            return session
        return self._open_with(self._those_that_translate(untried))

    def _open_with(self, translated: Sequence[str]) -> ProgramSession:
        """Open a session in which just these events of the model are translated."""
        world = self._world
        others = tuple(name for name in world.facts.model_events if name not in translated)
        world.facts = world.facts._replace(left_to_python=others)
        return open_session(world, self._own, self._may_translate)

    def _open_for_cells_alone(self, needed: tuple[type[Cell], ...]) -> ProgramSession:
        """Translate none of the events, and if that is refused only the constructors in need."""
        world = self._world
        try:
            return self._open_with([])
        except Refusal as refusal:
            if isinstance(refusal, Outdated) or set(needed) == set(world.facts.born):
                raise
        world.facts = world.facts._replace(born=needed)
        return self._open_with([])

    def _those_that_translate(self, events: Sequence[str]) -> list[str]:
        """Add the events one by one, and note why any is refused."""
        translated: list[str] = []
        for name in events:
            try:
                self._open_with([*translated, name])
            except Outdated:
                raise
            except Refusal as refusal:
                self._left_to_python[name] = explain([refusal])
            else:
                translated.append(name)
        return translated
