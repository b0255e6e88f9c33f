"""What the translated engine would save, from which `auto` decides whether to take it.

These estimates follow from the numbers of cells and from rates alone, so that a seed gives the same
run on any machine. `benchmarks/model_events.py` measures the costs.
"""

from collections.abc import Container

from mesa_swap.bridge.population import Population
from mesa_swap.engines.base import Parts
from mesa_swap.engines.python import ATTEMPT_COST

AGENT_COST = 2  # attempts that the Python engine could make in the time that making an agent takes

# These are in effort, whose unit is one draw of the direct engine.
APPOINTMENT_COST = 10_000  # an event of the model, on any engine but the translated one
TRANSLATED_ATTEMPT_COST = 10
SESSION_COST = 40_000  # to stop a translated program for Python, and to start it again
SESSION_COST_PER_CELL = 15


def attempts_in_a_step(population: Population) -> float:
    """Estimate the Python engine's work for the cells in a step, making the agents included."""
    counts = population.state.arrays.counts
    dt = population.model.dt
    attempts = 0.0
    for code, species in enumerate(population.species, start=1):
        rate = species.move_rate + species.division_rate + species.death_rate
        attempts += counts[code] * (AGENT_COST + dt * rate)
    return attempts


def attempts_for_events(parts: Parts) -> float:
    """Estimate what the model's events cost in Python up to the next step's end, in attempts."""
    if parts.model_events is None:
        return 0.0
    duration = parts.state.clock[0] + parts.population.model.dt
    event_count = sum(parts.model_events.rates().values()) * duration
    return event_count * APPOINTMENT_COST / ATTEMPT_COST


def outruns_tables(parts: Parts, left_to_python: Container[str], margin: float) -> bool:
    """Return whether translating the model's events saves more than the loss of the tables costs.

    The table engines are taken to cost nothing for the cells, which is nearly so in a crowd.

    Args:
        parts: Those of a simulation whose cells could run from tables.
        left_to_python: The events that cannot be translated.
        margin: The factor by which the saving must exceed the cost.
    """
    if parts.model_events is None:
        return False
    counts = parts.state.arrays.counts.tolist()
    saving = 0.0  # Both are for each unit of time.
    cost = 0.0
    for name, rate in parts.model_events.rates().items():
        if name in left_to_python:
            cost += rate * (SESSION_COST + SESSION_COST_PER_CELL * sum(counts))
        else:
            saving += rate * APPOINTMENT_COST
    for code, species in enumerate(parts.population.species, start=1):
        rate = species.move_rate + species.division_rate + species.death_rate
        rate += sum(species.switch_rates.values())
        cost += counts[code] * rate * TRANSLATED_ATTEMPT_COST
    return saving > margin * cost
