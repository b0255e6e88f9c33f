"""The top layer of the translator, which writes the whole program.

The program is our engine's loop, `library/loop.py`, with the user's methods inlined into it.
"""

from collections.abc import Callable, Hashable

# Importing these registers their stand-ins.
from mesa_swap.translation import attributes, captured_objects, library  # noqa: F401
from mesa_swap.translation.code import Refusal, Unreachable
from mesa_swap.translation.descriptors import check_cell_class, check_species_class
from mesa_swap.translation.prelude import PRELUDE
from mesa_swap.translation.reference_codec import may_hold_cells
from mesa_swap.translation.references import find_outsiders
from mesa_swap.translation.statements import Statements
from mesa_swap.translation.values import WORD_BYTES, ShapeSet
from mesa_swap.translation.world import JOURNAL, World

MOST_PASSES = 20


class Translator(Statements):
    """Translates the rules of one world. Make one, call `translate`, and read its attributes.

    Attributes:
        columns: The shapes of each attribute that the code looks for on a cell. A *column* is the
            array, indexed by slot, in which all cells keep one attribute.
        outlines: The shapes of those attributes as they were found, before the code added any.
        assigned: The attributes of cells that the code assigns.
        keeps_cells: Whether any of those attributes may hold a cell.
        obstacles: Why there is no program, if there is none.
    """

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.columns: dict[str, ShapeSet] = {}
        self.outlines: dict[str, Hashable] = {}
        self.assigned: set[str] = set()
        self._found_on_cells = FoundOnCells(world)
        self.keeps_cells = False
        self.obstacles: list[Refusal] = []

    def translate(self) -> str:
        """Return the program's LLVM text, which is incomplete if there are `obstacles`."""
        for cell_class in self.world.facts.classes:
            self._check_class(check_cell_class, cell_class)
        for species_class in self.world.facts.kinds_of_species:
            self._check_class(check_species_class, species_class)

        self._write_until_settled()
        if self.settled:
            self.obstacles += self.refusals
        else:
            why = "a value keeps taking on new kinds, as growing text does"
            self.obstacles.append(Refusal(why, self.place_of_growth))
        text = PRELUDE.format(
            half=WORD_BYTES * JOURNAL // 2,
            declarations="\n".join(self.declarations.values()),
            size=WORD_BYTES * len(self.table),
            code=self.code,
        )

        if self.settled and self.refusals:
            # A refused statement hides those after it. So go over it all again to find them.
            self.skips_obstacles = True
            self._write_until_settled()
            self.obstacles += self.refusals
        return text

    def column(self, name: str) -> ShapeSet:
        """Return the shapes of an attribute of the cells, starting from those that it has now."""
        if name not in self.columns:
            shape_set, outline = self._found_on_cells.shapes_of(name)
            self.outlines[name] = outline
            if shape_set is None:
                self.refusals.append(self.refusal_here(str(outline)))
                self.code.hand_over()
            self.columns[name] = shape_set
        return self.columns[name]

    def _check_class(self, check: Callable[["Translator", type], None], cls: type) -> None:
        try:
            check(self, cls)
        except Refusal as refusal:
            self.obstacles.append(refusal)

    def _write_until_settled(self) -> None:
        """Write the program again until no shape set grows, or give up after `MOST_PASSES`."""
        for _ in range(MOST_PASSES):
            self._write_pass()
            if self.settled:
                return

    def _write_pass(self) -> None:
        self.begin_pass()
        self.word("journal")  # The prelude expects it to be the table's first word.
        self.mark_place("the cells' rates")
        entry = library.start if self.world.facts.starting else library.simulate
        try:
            self.use(entry)
            self.code.emit("ret i64 0")
        except Refusal as refusal:
            self.refusals.append(refusal)
        except Unreachable:
            pass  # Every way through the program hands over, and has its ending already.
        if not self.keeps_cells and any(map(may_hold_cells, self.columns.values())):
            self.keeps_cells = True
            self.settled = False


class FoundOnCells:
    """The attributes that the cells have now, and the dead ones that they keep."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._cells = world.cells
        self._names: set[str] = set()
        if world.cells is not None:
            outsiders = enumerate(find_outsiders(world.cells), world.capacity)
            self._cells = {**world.cells, **dict(outsiders)}
            self._names = self._names.union(*map(vars, self._cells.values()))

    def shapes_of(self, name: str) -> tuple[ShapeSet | None, Hashable]:
        """Return an attribute's shapes and their outline, or None and why it is refused."""
        world = self._world
        cells = self._cells
        if cells is not None and name not in self._names:  # Most names are those of methods.
            cells = {}
        try:
            shape_set = world.columns.shape_set_of(name, world.species, cells)
        except Refusal as refusal:
            return None, str(refusal)
        return shape_set, shape_set.outline()
