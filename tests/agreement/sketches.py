"""Random models, as plain values that a pair can change. Their events lie before, at and after the founders."""

import dataclasses
import itertools
import math

import demes

import fwdrec

LENGTH = 10**6
PRESENT = 0


@dataclasses.dataclass
class Deme:
    """`steps` has a time and a factor for each change: from then on, towards the present, the size has that factor."""

    size: float
    start: float = math.inf
    end: int = PRESENT
    ancestors: dict = dataclasses.field(default_factory=dict)
    steps: list = dataclasses.field(default_factory=list)


@dataclasses.dataclass
class Sketch:
    """`life` has the keywords of a `LifeTable`, or is None. `ticks` is roughly its generation time.

    Pulses are rows of source, destination, time and share, and migrations of source, destination and rate. The
    population that is named in `emptied` loses everyone at the start of the run.
    """

    generations: int
    ticks: int
    demes: dict
    life: dict | None = None
    pulses: list = dataclasses.field(default_factory=list)
    migrations: list = dataclasses.field(default_factory=list)
    mating: dict = dataclasses.field(default_factory=dict)
    inheritances: tuple = ()
    keywords: dict = dataclasses.field(default_factory=dict)
    emptied: str | None = None
    features: list = dataclasses.field(default_factory=list)

    def time(self, rng):
        """Within the forward phase, at its start, within the founders' lives, or further back."""
        start = self.generations
        ranges = (1, start + 1), (start, start + 1), (start + 1, start + 2 * self.ticks + 1), (start + 1, start + 60)
        return int(rng.integers(*ranges[rng.choice(4, p=[0.4, 0.1, 0.25, 0.25])]))

    def alive(self, time):
        return [name for name, deme in self.demes.items() if deme.start > time >= deme.end]

    def samples(self):
        """Males have every kind of chromosome."""
        sex = "male" if self.inheritances else None
        return [fwdrec.SampleSet(4, name, sex=sex) for name in self.alive(PRESENT) if name != self.emptied]

    def graph(self, present):
        """The history until the time `present`, which becomes time 0."""
        listed = []
        for name, deme in self.demes.items():
            if deme.start > present:
                origin = {"ancestors": list(deme.ancestors), "proportions": list(deme.ancestors.values())}
                epochs = list(self._epochs(deme, present))
                listed.append({"name": name, "start_time": deme.start - present, "epochs": epochs} | origin)
        names = {each["name"] for each in listed}
        pulses = [
            {"sources": [source], "dest": dest, "time": time - present, "proportions": [share]}
            for source, dest, time, share in self.pulses
            if time > present
        ]
        migrations = [
            {"source": source, "dest": dest, "rate": rate}
            for source, dest, rate in self.migrations
            if {source, dest} <= names
        ]
        units = {"time_units": "years", "generation_time": 1}
        return demes.Graph.fromdict(units | {"demes": listed, "pulses": pulses, "migrations": migrations})

    def _epochs(self, deme, present):
        end = max(deme.end, present)
        cuts = sorted({deme.start, end, *(time for time, _ in deme.steps if deme.start > time > end)}, reverse=True)
        for older, younger in itertools.pairwise(cuts):
            size = deme.size * math.prod(factor for time, factor in deme.steps if time >= older)
            yield {"end_time": younger - present, "start_size": round(size), **self.mating}

    def model(self, present=PRESENT):
        # The map is as long as the largest population can afford, since many trees make a replicate precise.
        largest = max(deme.size for deme in self.demes.values())
        keywords = {"recombination_rate": 60 / largest / LENGTH, "mutation_rate": 30 / largest / LENGTH}
        if self.inheritances:
            kinds = ("autosome", *self.inheritances)
            keywords["chromosomes"] = [fwdrec.Chromosome(kind, LENGTH, inheritance=kind) for kind in kinds]
        else:
            keywords["sequence_length"] = LENGTH
        if self.life:
            keywords["life_cycle"] = fwdrec.LifeTable(**self.life)
        return fwdrec.Model(self.graph(present), **keywords, **self.keywords)


TABLES = {
    "annuals": (1, [1, 0], [0, 5]),
    "short lives": (3, [0.6, 0.7], [0, 0, 3]),
    "long lives": (10, [0.4, 0.93], [0, 0, 1.2]),
    "many eggs": (3, [2e-5, 0.5, 0.7], [0, 0, 2e5]),
    "old fathers": (4, {"female": [0.8, 0.5], "male": [0.8, 0.9]}, {"female": [0, 2.5], "male": [0] * 5 + [1]}),
}
"""The rough generation time, the survival and the fecundity."""
FEATURES = {}


def feature(chance):
    """A feature changes a sketch, or returns False if it does not suit it."""

    def add(function):
        FEATURES[function.__name__] = chance, function
        return function

    return add


def draw_sketch(rng, *, with_life, without=()):
    """It has none of the features that are named in `without`."""
    table = str(rng.choice(list(TABLES))) if with_life else None
    ticks, survival, fecundity = TABLES.get(table, (1, None, None))
    sketch = Sketch(int(rng.integers(3, 40)), ticks, {"A": Deme(int(rng.integers(100, 240)))})
    if table:
        sketch.life, sketch.features = {"survival": survival, "fecundity": fecundity}, [table]
    if table == "old fathers":
        sketch.keywords["male_fraction"] = 0.5
    for name, (chance, apply) in FEATURES.items():
        if rng.random() < chance and name not in without and apply(sketch, rng) is not False:
            sketch.features.append(name)
    return sketch


# Mating and inheritance


@feature(0.35)
def sexes(sketch, rng):
    sketch.keywords["male_fraction"] = rng.uniform(0.3, 0.6)


@feature(0.7)
def chromosomes(sketch, rng):
    if "male_fraction" not in sketch.keywords:
        return False
    sketch.inheritances = tuple(rng.choice(["X", "Y", "maternal"], 2, replace=False).tolist())


@feature(0.25)
def selfing(sketch, rng):
    if "male_fraction" in sketch.keywords:
        return False
    sketch.mating["selfing_rate"] = rng.uniform(0.3, 0.95)


@feature(0.1)
def cloning(sketch, rng):
    if sketch.inheritances:
        return False
    sketch.mating["cloning_rate"] = rng.uniform(0.1, 0.5)


@feature(0.25)
def harmful_mutations(sketch, rng):
    sketch.keywords["selection"] = [fwdrec.SelectedMutations(0.2, -0.02, 0.3)]


# Life tables


@feature(0.3)
def beverton_holt(sketch, rng):
    if not sketch.life:
        return False
    sketch.life |= {"regulation": "beverton_holt", "strength": 0.25 if sketch.ticks > 1 else 1}


@feature(0.15)
def table_that_changes(sketch, rng):
    """Litters were larger once, so the parents were younger."""
    if not sketch.life or isinstance(sketch.life["fecundity"], dict):
        return False
    time, fecundity = sketch.time(rng), sketch.life["fecundity"]
    sketch.life["fecundity"] = {time + 1000: [1.6 * each for each in fecundity], time: fecundity}


@feature(0.4)
def migrants_by_birth(sketch, rng):
    if not sketch.life:
        return False
    sketch.life["migration"] = "births"


# Demography


@feature(0.45)
def bottleneck(sketch, rng):
    deme, end = sketch.demes["A"], sketch.time(rng)
    depth = rng.uniform(30, 50) / deme.size
    deme.steps += [(end + int(rng.integers(5, 15) * sketch.ticks), depth), (end, 1 / depth)]


@feature(0.35)
def branch(sketch, rng):
    sketch.demes["B"] = Deme(int(rng.integers(50, 90)), sketch.time(rng) + rng.choice([0, 200]), ancestors={"A": 1})


@feature(0.2)
def split(sketch, rng):
    """The ancestor ends."""
    if "B" in sketch.demes:
        return False
    sketch.demes["A"].end = time = sketch.time(rng)
    for name in "BC":
        sketch.demes[name] = Deme(int(rng.integers(60, 140)), time, ancestors={"A": 1})


def _two_that_exist(sketch, rng):
    names = sketch.alive(PRESENT)
    return rng.permutation(names)[:2].tolist() if len(names) > 1 else None


@feature(0.4)
def migration(sketch, rng):
    if not (names := _two_that_exist(sketch, rng)):
        return False
    sketch.migrations += [(*names, 0.02 / sketch.ticks), (*names[::-1], 0.005 / sketch.ticks)]


@feature(0.4)
def pulse(sketch, rng):
    names, time = _two_that_exist(sketch, rng), sketch.time(rng)
    if not names or not set(names) <= set(sketch.alive(time)):
        return False
    sketch.pulses.append((*names, time, rng.uniform(0.02, 0.12)))


# Extremes


def _add_an_old_relative(sketch, name, size):
    sketch.demes[name] = Deme(size, sketch.generations + 400 * sketch.ticks, ancestors={"A": 1})


@feature(0.15)
def rare_migration(sketch, rng):
    """Far fewer than one migrant in a generation."""
    _add_an_old_relative(sketch, "R", 80)
    sketch.migrations.append((sketch.alive(PRESENT)[0], "R", 10 ** rng.uniform(-3.5, -2.5) / sketch.ticks))


@feature(0.08)
def hundredfold_sizes(sketch, rng):
    sketch.demes["L"] = Deme(4000, sketch.generations + 100 * sketch.ticks, ancestors={"A": 1})
    sketch.demes["S"] = Deme(40, sketch.time(rng), ancestors={"L": 1})
    sketch.migrations.append(("L", "S", 0.02 / sketch.ticks))


@feature(0.15)
def empty_population(sketch, rng):
    """It is a minor source of another."""
    if not sketch.life:
        return False
    _add_an_old_relative(sketch, "E", 40)
    sketch.migrations.append(("E", sketch.alive(PRESENT)[0], 1e-5))
    sketch.emptied = "E"


@feature(0.5)
def crash(sketch, rng):
    """A dozen individuals for a few generations, shortly before the founders, where the two phases meet."""
    deme = sketch.demes["A"]
    if deme.steps:
        return False
    end, depth = sketch.generations + int(rng.integers(1, 2 * sketch.ticks + 1)), 12 / deme.size
    deme.steps += [(end + int(rng.integers(3, 8)) * sketch.ticks, depth), (end, 1 / depth)]
