"""The parts of moves and of the pilot run, against slow and obvious ways to the same values."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.csgraph
from helpers import deme, graph_in_ticks, seeds
from hypothesis import given
from whole_life_cycle import reproductive_values
from whole_moves import WholeMoves

import fwdrec
from fwdrec.coalescent.founder_births import populations_at_birth
from fwdrec.forward.life_cycle import coalescence
from fwdrec.forward.life_cycle.flows import Ways, Worth, birth_plan, moving_chances
from fwdrec.forward.life_cycle.schedule import Shares
from fwdrec.recapitation import resolve_model
from fwdrec.support.arrays import connected
from fwdrec.support.seeds import Purpose, new_stream

pytestmark = pytest.mark.kernel


def random_exchange(rng):
    """A twin, its shares, the same as `Ways`, and sizes. The last population is being founded."""
    count = int(rng.integers(3, 7))
    shares = rng.uniform(0, 0.03, (count, count)) * (rng.random((count, count)) < 0.6)
    shares[:, -1], shares[-1, :-1] = 0, rng.dirichlet(np.ones(count - 1))
    np.fill_diagonal(shares[:-1], 0)
    np.fill_diagonal(shares[:-1], 1 - shares[:-1].sum(axis=1))
    twin = WholeMoves(graph_in_ticks([deme(f"d{index}", 50) for index in range(count)]))
    ways = Ways(Shares(*shares.nonzero(), shares[shares > 0]), count)
    return twin, shares, ways, np.append(rng.uniform(100, 300, count - 1), 0)


@given(seeds)
def test_moving_chances_solve_the_equations_of_the_shares(seed):
    twin, shares, ways, sizes = random_exchange(np.random.default_rng(seed))
    found = moving_chances(ways, sizes, sizes[ways.sources], twin.capacities(0).astype(float))
    assert found == pytest.approx(twin.chances(shares, sizes, 0)[ways.homes, ways.sources], rel=1e-4)


@given(seeds)
def test_the_plan_of_births_gives_each_source_its_share_of_the_value(seed):
    rng = np.random.default_rng(seed)
    twin, shares, ways, adults = random_exchange(rng)
    newborn, capacities = adults * rng.uniform(0.3, 1, len(adults)), twin.capacities(0).astype(float)
    rates = rng.uniform(0, 0.02, shares.shape) * (rng.random(shares.shape) < 0.5) * (1 - np.eye(len(shares)))
    migration = rates + np.diag(1 - rates.sum(axis=1))
    twin.by_events, twin.by_migration, both = lambda _: shares, lambda _: migration, migration @ shares
    ways, events = Ways(Shares(*both.nonzero(), both[both > 0]), len(both)), ways
    offers = Worth(adults[ways.sources], newborn[ways.sources])
    plan = birth_plan(ways, events, Worth(adults, newborn), offers, capacities, adults > 0)
    of_adults, broods = np.diag(plan.kept_adults), np.diag(plan.kept_newborn)
    of_adults[ways.homes, ways.sources], broods[ways.homes, ways.sources] = plan.copies, plan.newborn
    assert np.allclose([of_adults, broods], twin.by_births(adults, newborn, 1, 0)) and not plan.moving.any()
    assert of_adults * adults + broods * newborn == pytest.approx(
        both * np.append((adults + newborn)[:-1], 50)[:, None]
    )


@given(seeds)
def test_reproductive_values_are_the_limit_of_the_leslie_matrix(seed):
    rng = np.random.default_rng(seed)
    survival = {sex: rng.uniform(0.4, 0.7, 4).tolist() for sex in ("female", "male")}
    fecundity = {sex: [0, *rng.uniform(2, 4, 3)] for sex in ("female", "male")}
    table = fwdrec.LifeTable(survival, fecundity)
    model = fwdrec.Model(50, sequence_length=1, male_fraction=rng.uniform(0.3, 0.6), life_cycle=table)
    found = resolve_model(model).life.reproductive_values(0, 0)
    assert found[:, :4] == pytest.approx(reproductive_values(model)[:, :4], rel=1e-6)


@given(seeds)
def test_connected_labels_are_the_components_of_a_graph(seed):
    rng = np.random.default_rng(seed)
    ones, others = rng.integers(30, size=(2, rng.integers(40)))
    graph = scipy.sparse.coo_matrix((np.ones(len(ones)), (ones, others)), (30, 30))
    right, found = scipy.sparse.csgraph.connected_components(graph, False)[1], connected(np.arange(30), ones, others)
    assert np.array_equal(found[:, None] == found, right[:, None] == right)


@given(seeds)
def test_the_tallies_of_a_haploid_pedigree_are_those_of_following_its_lines(seed):
    rng, count, counted, stop = np.random.default_rng(seed), 80, 2, 9
    born = np.sort(rng.integers(0, 12, count))[::-1].copy()
    born[:5] = 12
    parents = np.array([rng.choice(np.flatnonzero(born > time)) if time < 12 else 0 for time in born])
    groups, starts = rng.integers(2, size=count).astype(np.int32), rng.integers(40, count, (1, 12))
    found, right = np.zeros((2, 4, stop, 2))
    pedigree = coalescence.Pedigree(np.column_stack([parents, parents]), groups, born, 2, 0, 1)
    work = np.zeros(count, np.int32), np.empty(12, coalescence._LINEAGE), np.empty(2, np.int64)
    stream = new_stream(1, Purpose.COALESCENT, 0)
    coalescence._climb(pedigree, np.zeros((2, 1), np.int64), starts, (0, 0, counted, stop), stream, *work, found)
    carriers = set(starts[0].tolist())
    for time in range(stop):
        moving = [own for own in carriers if born[own] == time]
        after = [*(carriers - set(moving)), *parents[moving]]
        if time >= counted:
            merging = sum(after.count(own) - 1 for own in after) / 2
            right[:, time, 0] = merging, 0, len(moving), (born[parents[moving]] - time).sum()
        carriers = set(after)
    kinds = [coalescence.MERGERS, coalescence.MEIOSES, coalescence.AGES]
    assert np.array_equal(found.sum(axis=2)[kinds], right.sum(axis=2)[kinds]) and not work[0].any()


def test_founders_were_born_where_migration_and_pulses_take_their_lineages():
    migrations = [{"source": "A", "dest": "B", "rate": 0.1}, {"source": "B", "dest": "A", "rate": 0.03}]
    pulses = [{"sources": ["B"], "dest": "A", "time": 14, "proportions": [0.4]}]
    graph = graph_in_ticks([deme("A", 10), deme("B", 10)], migrations=migrations, pulses=pulses)
    timeline, count = resolve_model(fwdrec.Model(graph, sequence_length=1)).timeline, 20_000
    found = populations_at_birth(timeline, 10, np.full(count, 20.0), np.ones(count, int), np.random.default_rng(1))
    rates = np.array([[-0.03, 0.03], [0.1, -0.1]])
    chance = (scipy.linalg.expm(4 * rates) @ [[0.6, 0.4], [0, 1]] @ scipy.linalg.expm(6 * rates))[1, 1]
    assert found.mean() == pytest.approx(chance, abs=4 * (chance * (1 - chance) / count) ** 0.5)
