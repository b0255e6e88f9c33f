"""The translator's diagnostics: what the user is told when code is not translated.

Each `Refusal` is one *obstacle*. `explain` lists them, each with its line and a remedy.
"""

import re
from collections.abc import Iterable

from mesa_swap.translation.code import Refusal

# Regular expressions, and their remedies. The first that is found in a refusal's reason counts.
REMEDIES = {
    r"RandomState|default_rng": "Draw from self.rng, as in self.rng.random()",
    r"^print is": "Append to a list on the model, and print that between steps",
    r"a dict or set of more": "Keep the value on each cell, use an array, or append to a list",
    r"which holds other containers": "Keep what changes in a list, a dict or an array of its own",
    r"a list that the code reads": "Only append to it, or use an array",
    r"different labels|keeps taking on new kinds": "Use a number in place of the text",
    r"a cell shares": "Give each cell a copy of its own, as in values.copy()",
    r"holds more than \d+ items": "Keep only the latest, in a deque with a maxlen within that",
    r"arguments are not understood: ": "Leave them out. For a `size`, draw one number at a time",
    r"a strided view": "Give the cell a copy, as in values.copy()",
    r"a cell's list, deque or array": "Assign the rate whenever that changes",
    r"a cell keeps a": "Keep that cell's unique_id, or the values that the rules need from it",
    r"a cell can keep only|a cell's own": ("Use a tuple, or separate attributes"),
    r"can outlast an attempt|can be assigned here": (
        "Store a number, a label, a tuple of those, or a cell's unique_id"
    ),
    r"and not replaced": "Assign to its items, as in values[:] = new",
    r"within another cannot be changed": "Use an array, or one dict with tuples as its keys",
    r"`occupancy`": "Ask the grid, as in grid.is_cell_empty(pos) or grid[pos]",
    r"`empties`": "Use grid.move_to_empty(cell), or draw sites until one is empty",
    r"model's own grid|of type \w*Grid": "Keep what the other grid holds in an array or a layer",
    r"calls itself": "Write it as a loop",
    r"^`(try|with)`": "Test for the case with `if`",
    r"^`(del|nonlocal)`": "Assign None, or return the new value",
    r"the order is not known": "Loop over sorted(values), or keep the items in a list or a tuple",
    r"can only gain items": "Use `add`, change a copy of it, or keep flags in an array",
    r"between sets": "Sort by a number, as with key=len",
    r"of type set": "Use a list, as in list(values) or sorted(values)",
    r"must be a constant|formatting": "Keep the number itself, and make the text between steps",
    r"shares its line": "Give each lambda a line of its own, and load the file again",
    r"the source of": "Define it in a file or a notebook's cell, and load that again",
    r"defines \w+": "Give that method an ordinary name, and call it",
    r"two (names|ways)": "Reach it by one name throughout",
    r"64 bits": "Use a float",
    r"keeps meeting values": "Keep its numbers finite and within 64 bits, and its keys present",
    r"keeps scheduling": "Keep the time on the cell, and have a rule compare it with model.clock",
    r"keeps changing": "Keep one function or label, and change numbers that it reads",
    r"overrides \w*register_agent": "Use the cells' hooks after_division and after_death",
    r"translator has failed": "Set MESA_SWAP_DEBUG=1 to see where, and please report it",
}
ANY_OTHER = "Write it with what the manual lists under What is translated, or do it between steps"
# This ends the place of a hand-over for `call_at` or `call_every`.
SCHEDULES_A_CALL = ", which schedules a call"


class Obstacles(Refusal):
    """A refusal whose text is complete: it has all the obstacles, with their remedies."""


class Consequence(Refusal):
    """A follow-on error: code that needs the result of a refused statement. It is not reported."""


def remedy_for(reason: str) -> str:
    """Return what the user can write in place of code that was refused for this reason."""
    for pattern, remedy in REMEDIES.items():
        if re.search(pattern, reason):
            return remedy
    return ANY_OTHER


def explain(refusals: Iterable[Refusal]) -> str:
    """Describe one obstacle in a sentence, or several in a list with a line for each.

    Examples:
        >>> explain([Refusal("a function that calls itself is not understood", "line 7")])
        'line 7: a function that calls itself is not understood. Write it as a loop'
    """
    lines = []
    for refusal in refusals:
        if isinstance(refusal, Consequence):
            continue
        line = _with_remedy(refusal)
        if line not in lines:
            lines.append(line)
    if len(lines) == 1:
        return lines[0]
    return f"it has {len(lines)} obstacles:\n- " + ".\n- ".join(lines)


def explain_giving_up(place: str) -> str:
    """Say why the engine gives up, after too many hand-overs of which the last was here."""
    why = "it keeps meeting values that only Python can deal with"
    if place.endswith(SCHEDULES_A_CALL):
        why = "it keeps scheduling calls, and each stops the translated code"
    return explain([Refusal(why, place.removesuffix(SCHEDULES_A_CALL))])


def _with_remedy(refusal: Refusal) -> str:
    if isinstance(refusal, Obstacles):
        return str(refusal)
    reason = refusal.args[0]  # without the user's line, which a pattern might match by chance
    return f"{refusal}. {remedy_for(reason)}"
