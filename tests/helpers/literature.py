"""Lattice models from cell biology and spatial ecology, each in the style of a different author."""

import math
from collections import Counter, deque
from enum import Enum
from itertools import pairwise

import numpy as np
from mesa.space import PropertyLayer

from mesa_swap import Cell, Layout, Species, SwapModel, event

SIZE = 24


def disc(radius):
    x, y = np.indices((SIZE, SIZE))
    return np.hypot(x - SIZE // 2, y - SIZE // 2) <= radius


class Phenotype(Enum):
    GO = "migratory"
    GROW = "proliferative"


class GliomaCell(Cell):
    parameters = {"hypoxia_threshold": 0.6, "uptake": 0.25}
    inherits = ("phenotype",)

    def __init__(self, model, species):
        super().__init__(model, species)
        self.phenotype = Phenotype.GROW

    @property
    def oxygen(self):
        return self.model.oxygen.data[self.pos]

    def move_probability(self, move):
        return 1.0 if self.phenotype is Phenotype.GO else 0.0

    def division_probability(self, move):
        return self.oxygen if self.phenotype is Phenotype.GROW else 0.0

    @event(rate=1.0)
    def reconsider(self):
        p_go = 0.5 * (1 + math.tanh(8 * (self.model.hypoxia_threshold - self.oxygen)))
        self.phenotype = Phenotype.GO if self.random.random() < p_go else Phenotype.GROW


class GliomaModel(SwapModel):
    def __init__(self, **options):
        tumour = Species("glioma", move_rate=3, division_rate=0.6, cell=GliomaCell)
        super().__init__(Layout(SIZE, SIZE).fill("glioma", where=disc(4)), [tumour], **options)
        self.oxygen = PropertyLayer("oxygen", SIZE, SIZE, 1.0)
        self.grid.add_property_layer(self.oxygen)

    def step(self):
        super().step()
        c = self.oxygen.data
        p = np.pad(c, 1, mode="edge")
        laplacian = p[2:, 1:-1] + p[:-2, 1:-1] + p[1:-1, 2:] + p[1:-1, :-2] - 4 * c
        c += 0.2 * laplacian + 0.03 * (1 - c) - self.uptake * c * (self.occupancy > 0)


def go_or_grow(**options):
    """Glioma cells divide where there is oxygen and migrate where there is not."""
    return GliomaModel(**options)


class Leader(Cell):
    def move_probability(self, move):
        vegf = self.model.grid.properties["vegf"].data
        gradient = vegf[move.target_pos] - vegf[self.pos]
        return 1 / (1 + np.exp(-10 * gradient))

    def after_move(self, direction):
        vegf = self.model.grid.properties["vegf"]
        vegf.set_cell(self.pos, 0.7 * vegf.data[self.pos])

    def switch_probability(self, site, species):
        return 0.0 if site.empty_neighbours >= 2 else 1.0


class Follower(Cell):
    filopodium = 3
    guide = None

    @event(rate=2)
    def search(self):
        nearby = self.model.grid.get_neighbors(self.pos, moore=True, radius=self.filopodium)
        guides = [c for c in nearby if isinstance(c, Leader)]
        if not guides:
            guides = [c for c in nearby if c.guide is not None and c.guide is not self]
        self.guide = self.random.choice(guides) if guides else None

    def move_probability(self, move):
        if self.guide is None or self.guide.pos is None:
            return 0.3
        closer = math.dist(move.target_pos, self.guide.pos) < math.dist(self.pos, self.guide.pos)
        return 1.0 if closer else 0.1

    def switch_probability(self, site, species):
        front = max(cell.pos[0] for cell in self.model.agents)
        return 1.0 if self.pos[0] >= front - 2 else 0.0


def neural_crest(**options):
    """Leaders climb a gradient that they consume, and followers form chains behind them."""
    layout = Layout(SIZE, SIZE).fill("follower", x=(0, 4), density=0.7)
    layout = layout.fill("leader", x=(4, 5), density=0.5)
    species = [
        Species("leader", move_rate=2, cell=Leader, switch_rates={"follower": 0.5}),
        Species("follower", move_rate=3, cell=Follower, switch_rates={"leader": 0.3}),
    ]
    model = SwapModel(layout, species, rho=0.2, **options)
    vegf = PropertyLayer("vegf", SIZE, SIZE, 0.0)
    vegf.data[:] = np.linspace(1, 3, SIZE)[:, None]
    model.grid.add_property_layer(vegf)
    return model


class Fibroblast(Cell):
    parameters = {"kappa": 2.0, "noise": 0.5}

    def __init__(self, model, species):
        super().__init__(model, species)
        angle = self.random.uniform(0, 2 * np.pi)
        self.polarity = np.array([np.cos(angle), np.sin(angle)])

    def repolarise(self, push):
        p = self.polarity + push
        self.polarity = p / np.linalg.norm(p)

    def move_probability(self, move):
        return min(1, np.exp(self.model.kappa * (np.dot(self.polarity, move.direction) - 1)))

    def after_move(self, direction):
        grid = self.model.grid
        ahead = grid.beside(self.pos, direction)
        if ahead is not None and not grid.is_cell_empty(ahead):
            self.repolarise(-2 * np.array(direction))
            grid[ahead].repolarise(2 * np.array(direction))

    @event(rate=0.5)
    def wobble(self):
        self.repolarise(self.model.rng.normal(0, self.model.noise, size=2))


def contact_inhibition_of_locomotion(**options):
    """Polarised cells on hexagons turn away from each other when they collide."""
    layout = Layout(SIZE, SIZE).fill("fibroblast", where=disc(7), density=0.7)
    species = [Species("fibroblast", move_rate=3, cell=Fibroblast)]
    return SwapModel(layout, species, rho=0, lattice="hexagonal", torus=True, **options)


STAGES = {"G1": 3, "S": 2, "G2": 1}  # the number of exponential stages in each phase
NEXT_PHASE = {"G1": "S", "S": "G2", "G2": "M"}


class CyclingCell(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.start_cycle()

    def start_cycle(self):
        self.phase, self.stage = "G1", 0
        self.born = self.model.clock
        self.division_rate = 0

    @event(rate=2.0)
    def progress(self):
        if self.phase == "M":
            return
        contacts = len(self.model.grid.get_neighbors(self.pos, moore=False))
        if self.phase == "G1" and contacts == 4:
            return
        self.stage += 1
        if self.stage == STAGES[self.phase]:
            self.phase = NEXT_PHASE[self.phase]
            self.stage = 0
        if self.phase == "M":
            self.move_rate, self.division_rate = 0, 5.0

    def after_division(self, daughter):
        self.model.cycle_times.append(self.model.clock - self.born)
        for cell in (self, daughter):
            cell.start_cycle()
            cell.move_rate = self.species.move_rate


def multi_stage_cycle(**options):
    """A scratch closes with cells whose cycle has several stages and a checkpoint in G1."""
    layout = Layout(SIZE, SIZE).fill("cell", x=(0, 7), density=0.4)
    layout = layout.fill("cell", x=(17, 24), density=0.4)
    model = SwapModel(layout, [Species("cell", cell=CyclingCell)], torus=(False, True), **options)
    model.cycle_times = []
    return model


class TumourCell(Cell):
    parameters = {"p_symmetric": 0.2, "max_divisions": 2}
    inherits = ("is_stem", "divisions_left")
    is_stem = True
    divisions_left = math.inf

    def division_probability(self, move):
        return self.divisions_left > 0

    def death_probability(self, site):
        return 0 if self.is_stem else 1 if self.divisions_left == 0 else 0.05

    def after_division(self, daughter):
        if not self.is_stem:
            self.divisions_left -= 1
            daughter.divisions_left -= 1
        elif self.random.random() > self.model.p_symmetric:
            daughter.is_stem = False
            daughter.divisions_left = self.model.max_divisions


def cancer_stem_cells(**options):
    """Immortal stem cells feed a population of progenitors with a limited number of divisions."""
    tumour = Species("tumour", move_rate=0.5, division_rate=1, death_rate=0.5, cell=TumourCell)
    return SwapModel(Layout(SIZE, SIZE).fill("tumour", where=disc(2)), [tumour], **options)


class MoranCell(Cell):
    parameters = {"s": 0.2, "mu": 0.05}

    def __init__(self, model, species, drivers=0):
        super().__init__(model, species)
        self.drivers = drivers

    def fitness(self):
        return (1 + self.model.s) ** self.drivers

    @event(rate=0.5)
    def turnover(self):
        model, pos = self.model, self.pos
        rivals = model.grid.get_neighbors(pos)
        winner = self.random.choices(rivals, weights=[c.fitness() for c in rivals])[0]
        mutated = self.random.random() < model.mu
        self.remove()
        child = MoranCell(model, winner.species, drivers=winner.drivers + mutated)
        model.grid.place_agent(child, pos)


def moran_process(**options):
    """In a full epithelium, neighbours compete by fitness to replace each cell that dies."""
    layout = Layout(SIZE, SIZE).fill("labelled", density=0.1).fill("plain", density=0.9)
    species = [Species(name, move_rate=0, cell=MoranCell) for name in ("labelled", "plain")]
    return SwapModel(layout, species, lattice="hexagonal", torus=True, **options)


class Yeast(Cell):
    parameters = {"bud_rate": 0.4, "growth_layer": 3}

    def path_to_gap(self, dx, dy):
        grid = self.model.grid
        x, y = self.pos
        path = []
        for k in range(1, self.model.growth_layer + 1):
            pos = (x + k * dx, y + k * dy)
            if grid.out_of_bounds(pos):
                break
            path.append(pos)
            if grid.is_cell_empty(pos):
                return path
        return None

    @event(rate=0.4)
    def bud(self):
        grid = self.model.grid
        directions = [(1, 0), (-1, 0), (0, 1), (0, -1)]
        self.random.shuffle(directions)
        paths = [path for d in directions if (path := self.path_to_gap(*d))]
        if not paths:
            return
        path = min(paths, key=len)
        for source, target in reversed(list(pairwise(path))):
            grid.move_agent(grid[source], target)
        daughter = type(self)(self.model, self.species)
        daughter.founder_id = self.founder_id
        grid.place_agent(daughter, path[0])


def eden_shoving(**options):
    """A colony grows in sectors as budding cells shove a row towards the nearest gap."""
    drop = {"where": disc(2), "density": 0.5}
    layout = Layout(SIZE, SIZE).fill("red", **drop).fill("green", **drop)
    return SwapModel(layout, [Species(c, 0, cell=Yeast) for c in ("red", "green")], **options)


class Invader(Cell):
    parameters = {"chi": 0.8, "digestion": 0.3}

    def move_probability(self, move):
        ecm = self.model.ecm.data
        x, y = self.pos
        tx, ty = move.target_pos
        if ecm[tx, ty] > 0.8:  # the pores are too small for the nucleus
            return 0
        p = np.clip(0.5 + self.model.chi * (ecm[tx, ty] - ecm[x, y]), 0, 1)
        return p * self.detach_probability(move)

    @event(rate=1.0)
    def secrete_mmp(self):
        ecm = self.model.ecm.data
        x, y = self.pos
        ecm[max(x - 1, 0) : x + 2, max(y - 1, 0) : y + 2] *= 1 - self.model.digestion


def haptotaxis(**options):
    """Carcinoma cells digest a fibrous matrix and crawl up the gradient that this leaves."""
    species = [Species("carcinoma", move_rate=2, division_rate=0.1, adhesion=0.4, cell=Invader)]
    model = SwapModel(Layout(SIZE, SIZE).fill("carcinoma", x=(0, 4)), species, **options)
    model.ecm = PropertyLayer("ecm", SIZE, SIZE, 0.0)
    model.ecm.data[:] = model.rng.uniform(0.6, 1.0, (SIZE, SIZE))
    model.grid.add_property_layer(model.ecm)
    return model


class PigmentCell(Cell):
    def census(self, radius):
        cells = self.model.grid.iter_neighbors(self.pos, moore=True, radius=radius)
        return Counter(cell.species.name for cell in cells)


class Melanophore(PigmentCell):
    def death_probability(self, site):
        near, far = self.census(1), self.census(3)
        support = (far["xanthophore"] - near["xanthophore"]) / 40
        return min(1, near["xanthophore"] / 8 + 0.3 * math.exp(-6 * support))


class Xanthophore(PigmentCell):
    def death_probability(self, site):
        return site.neighbours.count("melanophore") / len(site.neighbours)

    @event(rate=0.3)
    def induce_melanophore(self):
        grid = self.model.grid
        inner = set(grid.get_neighborhood(self.pos, moore=True, radius=2))
        ring = [p for p in grid.get_neighborhood(self.pos, moore=True, radius=3) if p not in inner]
        pos = self.random.choice(ring)
        if grid.is_cell_empty(pos):
            grid.place_agent(Melanophore(self.model, "melanophore"), pos)


def zebrafish_stripes(**options):
    """Pigment cells of two kinds exclude each other nearby, and dark ones need yellow afar."""
    layout = Layout(SIZE, SIZE).fill("melanophore", density=0.15).fill("xanthophore", density=0.2)
    species = [
        Species("melanophore", move_rate=0.5, death_rate=0.6, cell=Melanophore),
        Species("xanthophore", move_rate=0.2, division_rate=0.3, death_rate=0.6, cell=Xanthophore),
    ]
    return SwapModel(layout, species, rho=0, torus=True, **options)


def hill(x, k, n=2):
    return x**n / (k**n + x**n)


class Proneural(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.levels = {"notch": self.random.random(), "delta": self.random.betavariate(5, 2)}
        self.last_update = model.clock

    @event(rate=1.5)
    def signal(self):
        deltas = [n.levels["delta"] for n in self.model.grid.get_neighbors(self.pos)]
        target = {
            "notch": hill(np.mean(deltas) if deltas else 0.0, 0.1),
            "delta": 1 - hill(self.levels["notch"], 0.1),
        }
        decay = math.exp(self.last_update - self.model.clock)
        for name, value in target.items():
            self.levels[name] = value + (self.levels[name] - value) * decay
        self.last_update = self.model.clock

    def switch_probability(self, site, species):
        return 1 if self.species == "progenitor" and self.levels["delta"] > 0.5 else 0

    def after_switch(self, previous):
        self.move_rate = 0
        self.model.commitments.append((self.model.clock, self.pos))


def delta_notch(**options):
    """Lateral inhibition picks a spaced pattern of neurons out of a hexagonal sheet."""
    species = [
        Species("progenitor", move_rate=0.1, switch_rates={"neuron": 0.5}, cell=Proneural),
        Species("neuron", move_rate=0, cell=Proneural),
    ]
    layout = Layout(SIZE, SIZE).fill("progenitor", density=0.9)
    model = SwapModel(layout, species, rho=0.3, lattice="hexagonal", **options)
    model.commitments = []
    return model


class Epithelial(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.state = "S"
        self.infected_at = None

    def infect(self):
        self.state = "I"
        self.infected_at = self.model.clock
        self.death_rate = 0.5

    @event(rate=1.0)
    def respond(self):
        neighbours = self.model.grid.get_neighbors(self.pos, moore=True)
        match self.state:
            case "S":
                shedding = sum(1 for n in neighbours if n.state == "I")
                if self.random.random() < 1 - (1 - self.model.beta) ** shedding:
                    self.infect()
                    self.model.tally["infections"] += 1
            case "I" if self.random.random() < 0.2:
                self.state, self.death_rate = "R", 0
                for n in neighbours:  # interferon protects some of the bystanders
                    if n.state == "S" and self.random.random() < 0.2:
                        n.state = "R"

    def death_probability(self, site):
        return 1 - math.exp(-(((self.model.clock - self.infected_at) / 2) ** 2))

    def after_death(self, pos):
        self.model.tally["lysed"] += 1


def viral_plaques(**options):
    """A virus spreads from cell to cell, and the infected recover or lyse as they age."""
    tissue = Species("epithelium", move_rate=0.1, cell=Epithelial)
    model = SwapModel(Layout(SIZE, SIZE).fill("epithelium", density=0.85), [tissue], **options)
    model.beta = 0.4
    model.tally = {"infections": 0, "lysed": 0}
    for cell in model.random.sample(list(model.agents), 6):
        cell.infect()
    return model


class Target(Cell):
    inherits = ("antigenicity",)

    def __init__(self, model, species):
        super().__init__(model, species)
        self.antigenicity = 0.8
        self.hits = 0

    def after_division(self, daughter):
        daughter.antigenicity = min(max(self.random.gauss(self.antigenicity, 0.1), 0.0), 1.0)


class KillerT(Cell):
    LETHAL_HITS = 2

    def _targets(self):
        contacts = self.model.grid.iter_neighbors(self.pos, moore=False)
        return [cell for cell in contacts if isinstance(cell, Target)]

    def move_probability(self, move):
        return 0.1 if any(t.hits for t in self._targets()) else 1.0

    def swap_probability(self, move):
        return 0.3 * (1 - move.partner.antigenicity) if move.target == "tumour" else 0.5

    @event(rate=2.0)
    def attack(self):
        victim = max(self._targets(), key=lambda t: t.hits, default=None)
        if victim is None or self.random.random() > victim.antigenicity:
            return
        victim.hits += 1
        if victim.hits >= self.LETHAL_HITS:
            victim.remove()
            self.attack_rate *= 0.7  # exhaustion


def immune_killing(**options):
    """T cells kill by repeated hits and tire, while the tumour evolves to hide from them."""
    layout = Layout(SIZE, SIZE).fill("tumour", where=disc(6)).fill_rest("T", density=0.1)
    species = [
        Species("tumour", move_rate=0.1, division_rate=0.3, cell=Target),
        Species("T", move_rate=4, cell=KillerT),
    ]
    return SwapModel(layout, species, rho=0, **options)


class TipCell(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.trail = deque(maxlen=4)

    def move_probability(self, move):
        if move.target_pos in self.trail:
            return 0.0
        return 0.5 + 0.45 * move.direction[1]  # the tumour lies along the top edge

    def after_move(self, direction):
        behind = (self.pos[0] - direction[0], self.pos[1] - direction[1])
        self.trail.append(behind)
        self.model.grid.place_agent(StalkCell(self.model, "stalk"), behind)
        around = self.model.grid.get_neighbors(self.pos, moore=False)
        touching = any(c.species == "stalk" and c.pos not in self.trail for c in around)
        if touching and self.random.random() < 0.3:
            self.remove()

    def after_switch(self, previous):
        self.trail = deque(maxlen=4)


class StalkCell(Cell):
    def switch_probability(self, site, species):
        if "tip" in site.neighbours or site.empty_neighbours < 2:
            return 0.0
        return math.exp(-(self.model.grid.height - self.pos[1]) / 15)


def snail_trail(**options):
    """Tip cells lay a trail of stalk cells, which branch, and are lost when they meet a vessel."""
    layout = Layout(SIZE, SIZE).fill("stalk", y=(0, 1)).fill("tip", y=(1, 2), count=6)
    species = [
        Species("tip", move_rate=4, cell=TipCell),
        Species("stalk", move_rate=0, switch_rates={"tip": 0.2}, cell=StalkCell),
    ]
    return SwapModel(layout, species, rho=0, **options)


class Myxococcus(Cell):
    parameters = {"refractory": 1.0, "period": 4.0}

    def __init__(self, model, species):
        super().__init__(model, species)
        self.heading = self.random.choice(model.grid.directions)
        self.reversed_at = -self.random.expovariate(1.0)

    def reverse(self):
        self.heading = tuple(-c for c in self.heading)
        self.reversed_at = self.model.clock

    def move_probability(self, move):
        return 1.0 if move.direction == self.heading else 0.02

    def swap_probability(self, move):
        head_on = all(a == -b for a, b in zip(self.heading, move.partner.heading, strict=True))
        return 0.8 if head_on and move.direction == self.heading else 0.0

    def after_swap(self, partner):
        if self.model.clock - self.reversed_at > self.model.refractory:
            self.reverse()

    @event(rate=1.0)
    def oscillate(self):
        if self.random.random() < ((self.model.clock - self.reversed_at) / self.model.period) ** 2:
            self.reverse()


def myxobacteria(**options):
    """Gliding rods reverse by a clock or on meeting head-on."""
    layout = Layout(SIZE, SIZE).fill("rod", density=0.35)
    return SwapModel(layout, [Species("rod", move_rate=4, cell=Myxococcus)], torus=True, **options)


MODELS = [
    go_or_grow,
    neural_crest,
    contact_inhibition_of_locomotion,
    multi_stage_cycle,
    cancer_stem_cells,
    moran_process,
    eden_shoving,
    haptotaxis,
    zebrafish_stripes,
    delta_notch,
    viral_plaques,
    immune_killing,
    snail_trail,
    myxobacteria,
]
