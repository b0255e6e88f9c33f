"""The exact law of a tiny lattice, from its generator. It shares no code with the package."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

STEPS = ((1, 0), (-1, 0), (0, 1), (0, -1))
SIDEWAYS = 3**0.5 / 2
HEXAGON = ((SIDEWAYS, 0.5), (-SIDEWAYS, -0.5), (0, 1), (0, -1), (SIDEWAYS, -0.5), (-SIDEWAYS, 0.5))

# A right model fails one test in 10,000, and a control must fail a thousand times more clearly.
ACCEPT, REJECT = 1e-4, 1e-7

# Each engine's test asks for the same laws. These are pairs of the question and its answer.
_SOLVED = []


@dataclass(frozen=True)
class Process:
    """Rates are listed by species, from species 1. A state is a dict from (x, y) to species."""

    shape: tuple
    torus: object = False  # or a pair
    rho: float = 0.5
    move: tuple = (1.0, 1.0)
    divide: tuple = (0.0, 0.0)
    die: tuple = (0.0, 0.0)
    adhesion: tuple = (0.0, 0.0)
    switch: dict = field(default_factory=dict)  # (from, to): rate
    offspring: dict = field(default_factory=dict)  # a species, or the mother's and the daughter's
    blocked: tuple = ()
    factor: object = None  # (process, kind of event, state, site, step): multiplies the chance
    extra: object = None  # (process, state, site): yields (rate, changes)
    fate: object = None  # (process, state, site, new species or 0): multiplies its rate
    lattice: str = "square"

    @property
    def steps(self):
        return STEPS if self.lattice == "square" else HEXAGON

    def beside(self, site, step):
        x, y = site[0] + step[0], site[1] + step[1]
        if self.lattice == "hexagonal" and step[0]:  # Even columns are the higher ones.
            x, y = site[0] + (1 if step[0] > 0 else -1), site[1] + (step[1] > 0) - site[0] % 2
        in_x, in_y = self.torus if isinstance(self.torus, tuple) else (self.torus,) * 2
        x = x % self.shape[0] if in_x else x
        y = y % self.shape[1] if in_y and self.shape[1] > 1 else y
        inside = 0 <= x < self.shape[0] and 0 <= y < self.shape[1]
        return (x, y) if inside and (x, y) != site and (x, y) not in self.blocked else None

    def around(self, state, site):
        return [state.get(self.beside(site, step), 0) for step in self.steps]

    def gaps(self, state, site):
        return [state.get(self.beside(site, step)) for step in self.steps].count(0)

    def free(self, state, site):
        kind = state[site]
        return (1 - self.adhesion[kind - 1]) ** self.around(state, site).count(kind)

    def events(self, state):
        factor, ways = self.factor or (lambda *arguments: 1), len(self.steps)
        for site, kind in state.items():
            if not kind:
                continue
            for (old, new), rate in {(kind, 0): self.die[kind - 1], **self.switch}.items():
                if old == kind:
                    yield (
                        rate * (self.fate(self, state, site, new) if self.fate else 1),
                        {site: new},
                    )
            if self.extra:
                yield from self.extra(self, state, site)
            for step in self.steps:
                if (target := self.beside(site, step)) is None:
                    continue
                rate = self.move[kind - 1] / ways * self.free(state, site)
                if state[target]:
                    rate *= self.rho * self.free(state, target)
                    rate *= factor(self, "swap", state, site, step)
                else:
                    rate *= factor(self, "hop", state, site, step)
                    birth = self.divide[kind - 1] / ways * factor(self, "divide", state, site, step)
                    mother, daughter = np.broadcast_to(self.offspring.get(kind, kind), 2).tolist()
                    yield birth, {site: mother, target: daughter}
                yield rate, {site: state[target], target: kind}

    def law(self, start, time):
        """The probability of each state that can be reached, by its flattened occupancy."""
        question = self, np.ravel(start).tolist(), time
        for earlier, law in _SOLVED:
            if earlier == question:
                return dict(law)
        law = self._solve(start, time)
        _SOLVED.append((question, law))
        return dict(law)

    def _solve(self, start, time):
        sites = list(np.ndindex(self.shape))
        states = [tuple(np.ravel(start).tolist())]
        index, entries = {states[0]: 0}, []
        for column, flat in enumerate(states):
            state = dict(zip(sites, flat, strict=True))
            for rate, changes in self.events(state):
                if rate:
                    after = tuple((state | changes).values())
                    if after not in index:
                        index[after] = len(states)
                        states.append(after)
                    entries += [(rate, index[after], column), (-rate, column, column)]
        rates, rows, columns = zip(*entries, strict=True)
        generator = sparse.csc_array((rates, (rows, columns)), shape=(len(states),) * 2)
        chances = expm_multiply(generator * time, np.eye(1, len(states))[0])
        return dict(zip(states, chances, strict=True))


def p_value(samples, law):
    """Pearson's test, with the states expected fewer than 10 times pooled."""
    seen = Counter(tuple(np.ravel(sample).tolist()) for sample in samples)
    if seen.keys() - law.keys():
        return 0.0
    expected = np.array(list(law.values())) * len(samples)
    observed = np.array([seen[state] for state in law])
    order = np.argsort(expected)
    pooled = max(
        np.count_nonzero(expected < 10), np.searchsorted(np.cumsum(expected[order]), 10) + 1
    )
    expected, observed = (
        np.append(values[order[pooled:]], values[order[:pooled]].sum())
        for values in (expected, observed)
    )
    return stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(expected) - 1)
