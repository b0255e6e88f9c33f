"""The values of the controls in the query of the page's address, so that a link brings them back.

A link may come from anyone, so it can set only what the controls can. Free text, which might name
a file, is neither read nor written.
"""

from collections.abc import Iterable, Mapping
from urllib.parse import parse_qsl, urlencode

from mesa_swap.app.controls import LONGEST_TEXT, SEED_NAMES, Control, SeedControl, TextControl
from mesa_swap.utilities import checks

SCENARIO_KEY = "scenario"
_LONGEST_QUERY = 4000  # characters


def split_query(query: str) -> dict[str, str]:
    """The text that a query has for each key."""
    return dict(parse_qsl(query[:_LONGEST_QUERY], keep_blank_values=True))


def read_values(
    texts: Mapping[str, str], controls: Iterable[Control]
) -> tuple[dict[str, object], list[str]]:
    """The values that these texts give the controls, and a message for each that is refused."""
    controls_by_key = {
        _key_of(control): control for control in controls if not isinstance(control, TextControl)
    }
    values = {}
    refusals = []
    for key, text in texts.items():
        try:
            control = controls_by_key[checks.known("setting", key[:LONGEST_TEXT], controls_by_key)]
            values[control.name] = control.parse(text)
        except (ValueError, TypeError) as error:
            without_list_of_choices, _, _ = str(error).partition(" Known: ")
            refusals.append(without_list_of_choices)
    return values, refusals


def write_query(
    scenario: str | None, controls: Iterable[Control], values: Mapping[str, object]
) -> str:
    """A query with the scenario if there is one, the seed, and each value that was changed."""
    texts = {}
    if scenario is not None:
        texts[SCENARIO_KEY] = scenario
    for control in controls:
        if isinstance(control, TextControl):
            continue
        text = control.to_text(values[control.name])
        if isinstance(control, SeedControl) or text != control.to_text(control.value):
            texts[_key_of(control)] = text
    return urlencode(texts)


def _key_of(control: Control) -> str:
    return "seed" if control.name in SEED_NAMES else control.name
