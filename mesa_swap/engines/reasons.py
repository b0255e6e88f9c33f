"""The words of `model.engine_reason`. To find them, the rules may have to be translated."""

from mesa_swap.engines.base import Engine, Parts
from mesa_swap.engines.translated import TranslatedEngine
from mesa_swap.engines.translation_costs import outruns_tables


def for_auto(engine: Engine, translated: TranslatedEngine, parts: Parts) -> str:
    """Say why `auto` has chosen this engine."""
    need = parts.rules.need_for_python(parts.population.species)
    if not need and engine is translated:
        return "all rules are local, but the model's events are frequent and can be translated"
    if not need:
        reason = f"all rules are local, and {engine.wins_when}"
        doubt = parts.rules.doubt
        if doubt:
            reason += f"; the table is checked in full at each step, as the rules read {doubt}"
        return reason
    if engine.wins_when:
        return f"{need}, and {engine.wins_when}"

    # The Python engine is the last resort, so say why the rules are not translated.
    obstacle = translated.obstacle(thorough=True)
    if not obstacle:
        return f"{need}, and the run is still too short to wait for the compiler"
    if obstacle.startswith(need):
        return obstacle
    return f"{need}, and cannot be translated: {obstacle}"


def about_events(engine: Engine, translated: TranslatedEngine, parts: Parts) -> str:
    """Return lines to add to the reason, which say how the model's own events are run."""
    if parts.model_events is None:
        return ""
    if engine is not translated:
        if not engine.reads_tables or parts.scheduler.requested != "auto":
            return ""
        if not (outruns_tables(parts, (), margin=1) and translated.is_worthwhile_for_events()):
            return ".\nThe model's events run in Python, as they are too few to repay translating"
        obstacle = translated.obstacle(thorough=True)
        if obstacle:
            return f".\nThe model's events run in Python, as the translator refuses: {obstacle}"

    left_to_python = translated.events_left_to_python(thorough=True)
    text = ""
    for name in parts.model_events.rates():
        if name in left_to_python:
            text += f".\nThe event {name} runs in Python, as it cannot be translated: "
            text += left_to_python[name]
        elif engine is translated:
            text += f".\nThe event {name} is translated"
        else:
            text += f".\nThe event {name} runs in Python, as translating it would gain too little"
    return text
