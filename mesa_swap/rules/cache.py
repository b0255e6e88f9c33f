"""A model's rules: whether they can be put in a table, and the table that is true to them now.

A table is kept, and shared, for as long as the rules' fingerprint stays the same and they go on
answering some of its questions as it does. Where the fingerprint cannot tell, a model has a table
to itself, and asks all of its questions again at each step.
"""

import hashlib
import numbers
import threading
from collections.abc import Callable
from typing import Any

from mesa_swap.inspection.fingerprint import METHOD
from mesa_swap.rules.classes import Survey, need_for_python_by_cell
from mesa_swap.rules.lookup import RateBounds
from mesa_swap.rules.process import Process
from mesa_swap.rules.reach import Reach
from mesa_swap.rules.signature import signature
from mesa_swap.rules.standins import FORBIDDEN, StandIns
from mesa_swap.rules.table import MOST_WITNESSES, RateTable
from mesa_swap.species import Species
from mesa_swap.state.arrays import TURNOVER
from mesa_swap.state.base import State

KEPT_TABLES = 8
ASKED_ON_ADOPTING, ASKED_EACH_STEP = 16, 1

# Filling a table takes several moves, so no two threads share one.
_kept = threading.local()


class RateTableCache:
    """What the scheduler and the compiled engines know of the rules.

    Args:
        model: What rules read as `self.model`.
        own_state: The names of the attributes that have been set on single cells.
        need: Why the model itself needs the Python engine, if it does.

    Attributes:
        process: The one given to the latest `refresh`.
        doubt: Why the table is checked in full at each step, if it is.
    """

    process: Process
    paces: tuple[RateBounds, RateBounds]
    table: Any = None
    doubt: str | None = None
    _survey: Any = None
    _made: Any = None
    _settled: Any = None  # the process and the turnover for which the paces were found
    _surveyed = _key = None  # the survey and the key at the last `refresh`
    _misled = False  # whether the rules have once changed under an equal fingerprint

    def __init__(self, model: Any, state: State, own_state: set[str], need: str | None) -> None:
        self._model, self._state, self._own_state = model, state, own_state
        self.need_of_model = need

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: vars(self)[name] for name in ("_model", "_state", "_own_state", "need_of_model")
        }

    tables = property(lambda self: self.table.tables)
    dense = property(lambda self: self.table.dense)

    def need_for_python(self, species: tuple[Species, ...]) -> str | None:
        """Why no table is exact for these species, if that is so."""
        if not (self._survey and self._survey.holds_for(species)):
            self._survey = Survey(species)
        self._latest_need = (
            self._survey.need or self.need_of_model or need_for_python_by_cell(self._own_state)
        )
        return self._latest_need

    def kind(self) -> str:
        """What `Process.rules` is, by the latest `need_for_python`."""
        return "python" if self._latest_need else "local" if self._survey.custom else "default"

    def refresh(self, process: Process, wanted: bool) -> tuple[bool, bool]:
        """Find the table, if it is `wanted` or there is a promise to hold the rules to.

        Returns:
            Whether any rate may be another now, and whether an answer has changed.
        """
        another, self._surveyed = self._surveyed is not self._survey, self._survey
        self.process, self._made, turnover = process, None, self._state.book[TURNOVER]
        if process.rules == "default" and not another and self._settled == (process, turnover):
            return False, False  # Our own rules read nothing but the process.
        self._settled = None
        if not (self._survey.all_local and (self._survey.custom or wanted)):
            return another, False
        reach, previous = Reach(process, self._model), self.table
        reach.check_promise(self._own_state)
        if (table := self._find(process, reach, self._stand_ins)) is None:
            table = RateTable(self._stand_ins())
            if reach.key is not None and not self._misled:
                _kept.tables = [(reach.key, table), *_kept_tables()[: KEPT_TABLES - 1]]
        changed = previous not in (None, table) and not previous.agrees(self._stand_ins())
        bounds = self.paces[1][:2] if previous else None
        self.table, self._key = table, None if self._misled else reach.key
        self.doubt = "something that changed unseen" if self._misled else reach.doubt
        self.paces = table.paces(self._state.arrays.counts)
        self._settled = process, turnover
        return another or table is not previous or self.paces[1][:2] != bounds, changed

    def fill(self) -> None:
        self.table.fill(self._stand_ins())

    def _stand_ins(self) -> StandIns:
        """They are made when first needed, which in most steps is never."""
        self._made = self._made or StandIns(self.process, self._model)
        return self._made

    def _find(self, process: Process, reach: Reach, stand_ins: Callable[[], StandIns]) -> Any:
        own = self.table
        if reach.key is None or self._misled:
            private = own and self._key is None and own.species == process.species
            checkable = private and len(own.witnesses) < MOST_WITNESSES
            return own if checkable and own.agrees(stand_ins()) else None
        for key, table in [(self._key, own), *_kept_tables()]:
            if key == reach.key and table.species == process.species:
                some = ASKED_EACH_STEP if table is own else ASKED_ON_ADOPTING
                if process.rules == "default" or table.agrees(stand_ins(), some, self._model.steps):
                    return table
                _kept.tables = [each for each in _kept_tables() if each[1] is not table]
                self._misled = True
                break
        return None

    # For the recording and for theory

    def stand_ins(self, process: Process) -> StandIns:
        """Cells to put questions to, whose rules have been held to their promise."""
        Reach(process, self._model).check_promise(self._own_state)
        return StandIns(process, self._model)

    def named(self, process: Process) -> dict[str, Any]:
        """The model's plain attributes that local rules name."""
        names = Reach(process, self._model).found.names if self._survey.all_local else {}
        values = {name: vars(self._model).get(name) for name in names.keys() - FORBIDDEN}
        return {k: v for k, v in values.items() if isinstance(v, numbers.Real | str)}

    def identity(self, process: Process) -> dict[str, Any] | None:
        """Digests of the user's local rules: of their `answers`, and of their `code` if known."""
        if process.rules != "local":
            return None
        reach, stand_ins = Reach(process, self._model), StandIns(process, self._model)
        table = reach.key and not self._misled and self._find(process, reach, lambda: stand_ins)
        answers = (table and table.signature) or signature(stand_ins)
        if table:
            table.signature = answers
        code = hashlib.sha256(repr((METHOD, sorted(reach.found.parts.items()))).encode())
        return {"answers": answers, "code": reach.key and code.hexdigest()[:16]}

    def differ_from(self, identity: dict[str, Any], process: Process) -> bool:
        """Whether the rules now answer otherwise than in the run that began with `identity`."""
        if (self.identity(process) or {}).get("answers") != identity["answers"]:
            return True
        return bool(self.table) and not self.table.agrees(StandIns(process, self._model))


def _kept_tables() -> list[tuple[Any, RateTable]]:
    return getattr(_kept, "tables", [])
