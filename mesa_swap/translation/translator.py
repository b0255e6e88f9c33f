"""Writing the whole program: our engine's loop, with the user's methods inside it."""

from collections.abc import Hashable

from mesa_swap.translation import library
from mesa_swap.translation.attributes import check_cell_class, check_species_class
from mesa_swap.translation.code import Refusal, Unreachable
from mesa_swap.translation.columns import Kinds
from mesa_swap.translation.prelude import PRELUDE
from mesa_swap.translation.statements import Statements
from mesa_swap.translation.values import Kind
from mesa_swap.translation.world import JOURNAL, World

MOST_PASSES = 20


class Translator(Statements):
    """Attributes:
    columns: The kind of each attribute that is looked for on a cell.
    outlines: Those of these kinds as they were found on the cells.
    assigned: The attributes that the code sets.
    obstacles: Why there is no program, if there is none.
    """

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.columns: Kinds = {}
        self.outlines: dict[str, Hashable] = {}
        self.assigned: set[str] = set()
        self.obstacles: list[Refusal] = []

    def column(self, name: str) -> Kind:
        if name not in self.columns:
            kind, self.outlines[name] = found_on_cells(self.world, name)
            if kind is None:
                self.refusals.append(self.refuse(str(self.outlines[name])))
                self.code.hand_over()
            self.columns[name] = kind
        return self.columns[name]

    def translate(self) -> str:
        """Return the program's text. If there are `obstacles`, it is only as far as it got."""
        self._check_classes()
        if not self._write_until_settled():
            growing = "a value keeps taking on new kinds, as growing text does"
            self.obstacles.append(Refusal(growing, self.growing))
        else:
            self.obstacles += self.refusals
        text = PRELUDE.format(
            half=4 * JOURNAL,
            declarations="\n".join(self.declarations.values()),
            size=8 * len(self.table),
            code=self.code,
        )
        if self.settled and self.refusals:
            # A refused statement hides those after it. So go over it all again to find them.
            self.skips_obstacles = True
            self._write_until_settled()
            self.obstacles += self.refusals
        return text

    def _check_classes(self) -> None:
        facts = self.world.facts
        checks = [(check_cell_class, kind) for kind in facts.classes]
        checks += [(check_species_class, kind) for kind in facts.kinds_of_species]
        for check, kind in checks:
            try:
                check(self, kind)
            except Refusal as refusal:
                self.obstacles.append(refusal)

    def _write_until_settled(self) -> bool:
        for _ in range(MOST_PASSES):
            self.begin()
            self.word("journal")
            self.mark("the cells' rates")
            try:
                self.use(library.start if self.world.facts.starting else library.simulate)
                self.code.do("ret i64 0")
            except Refusal as refusal:
                self.refusals.append(refusal)
            except Unreachable:
                pass  # Every way through the program hands over, and has its ending already.
            if self.settled:
                return True
        return False


def found_on_cells(world: World, name: str) -> tuple[Kind | None, Hashable]:
    """The kind of an attribute of the cells with its outline, or None with the reason."""
    try:
        kind = world.columns.kind_of(name, world.species, world.cells)
    except Refusal as refusal:
        return None, str(refusal)
    return kind, kind.outline()
