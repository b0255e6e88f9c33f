"""Mesa's `agents_by_type`, when cells change class and across a checkpoint."""

from typing import Any

Groups = list[tuple[str, list[int]]]


def change_class(agent: Any, kind: type) -> None:
    groups, old = agent.model._agents_by_type, type(agent)
    object.__setattr__(agent, "__class__", kind)
    if agent in groups[old]:
        groups[old].remove(agent)
        if kind not in groups:
            groups[kind] = type(groups[old])([], random=agent.model.random)
        groups[kind].add(agent)


def snapshot(model: Any) -> Groups:
    """The order of the groups and within them, on which a shuffle depends."""
    groups = model._agents_by_type.items()
    return [(kind.__name__, [agent.unique_id for agent in group]) for kind, group in groups]


def restore(model: Any, stored: Groups) -> None:
    agents, groups = model._all_agents, model._agents_by_type
    by_id = {agent.unique_id: agent for agent in agents}
    by_name = {kind.cell.__name__: kind.cell for kind in model.species}
    groups.clear()
    for name, ids in stored:
        if kind := type(by_id[ids[0]]) if ids else by_name.get(name):
            groups[kind] = type(agents)([by_id[each] for each in ids], random=model.random)
