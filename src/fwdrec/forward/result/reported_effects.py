"""The effects of selected mutations in a result's metadata: those that acted."""

import functools
import json

import numpy as np

from fwdrec.forward.allele_views import public_ids
from fwdrec.forward.birth_keys import places_in
from fwdrec.forward.prior.alleles import PriorAlleles
from fwdrec.forward.prior.classes import Classes, Description, described_model, factor_in, with_later_scale
from fwdrec.forward.run import Run
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support.arrays import Array, offsets_from
from fwdrec.tables.annotations import mutation_texts, population_names
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL, pack, unpack
from fwdrec.tables.editing import replace_columns
from fwdrec.tables.inheritance import FEMALE, MALE


def described_classes(run: Run, chromosome: int) -> Classes:
    """The model's classes as they stand now, and those that an earlier run left.

    Of a model with many chromosomes, it has only the classes that this one's alleles can belong to.
    """
    model, own_names, prior = run.model, run.population_names(chromosome), run.priors[chromosome]
    stated = described_model(model, own_names, run.time)
    places = model.classes_on(chromosome) if model.has_many_chromosomes else range(len(stated))
    classes = {index: stated[index] for index in sorted({*places, *(prior.selected.continued if prior else ())})}
    for index in classes.keys() & run.sweeps.numbers.keys():
        population = run.sweeps.populations[run.sweeps.numbers[index]]
        classes[index] = classes[index] | {"population": own_names[population]}
    for index, (description, same_as, follows) in enumerate(prior.selected.carried if prior else (), len(stated)):
        classes[index] = with_later_scale(description, classes[same_as]) if follows else description
    return classes


def with_changes(run: Run, chromosome: int, mutations: Array) -> Array:
    """MUTATIONs with the last s that `set_s` gave them."""
    mutations, place = (
        mutations.copy(),
        places_in(run.observed.changed_ids, public_ids(run, chromosome, mutations["id"])),
    )
    mutations["s"][place != NULL] = run.observed.changed_s[place[place != NULL]]
    mutations["varies"][place != NULL] = 0
    return mutations


def _remarks(mutations: Array, model: ResolvedModel, founder_alleles: int) -> list[str]:
    """What only some have in their metadata."""
    remarks, correlated = [""] * len(mutations), dict[int, dict[str, float]]()
    for row in np.flatnonzero((mutations["id"] >= 0) & (mutations["id"] < founder_alleles)).tolist():
        remarks[row] = f',"founder_allele":{mutations["id"][row]}'
    for index, follower in model.followers.items():
        rows = np.flatnonzero(mutations["selection"] == follower.leader)
        for row, effect in zip(rows.tolist(), follower.effects(mutations["effect"][rows]).tolist(), strict=True):
            correlated.setdefault(row, {})[model.selection[index].name] = effect
    for row, effects in correlated.items():
        remarks[row] = f',"correlated":{_encoded(effects).decode()}'
    return remarks


def effect_texts(mutations: Array, model: ResolvedModel, classes: Classes, founder_alleles: int = 0) -> list[bytes]:
    """The metadata of MUTATIONs. Where s varies, it is yet to be scaled by `scale_by_population`."""
    names = {
        index: "" if kind["name"] is None else f',"name":{json.dumps(kind["name"])}' for index, kind in classes.items()
    }
    texts = []
    for index, s, h, effect, varies, remark in zip(
        *(mutations[name].tolist() for name in ("selection", "s", "h", "effect", "varies")),
        _remarks(mutations, model, founder_alleles),
        strict=True,
    ):
        if index < 0:
            values = f'"s":{s!r},"h":{h!r}'
        elif classes[index]["type"] == "trait":
            values = f'"effect":{effect!r}{names[index]}'
        else:
            more = ',"own_s":true' if not varies else f',"unscaled_s":{s!r}' if "varies" in classes[index] else ""
            values = f'"s":{s!r},"h":{h!r}{names[index]}{more}'
        texts.append(f'{{"selection":{index},{values}{remark}}}'.encode())
    return texts


def restate_prior_effects(tables: Tables, run: Run, chromosome: int, prior: PriorAlleles, classes: Classes) -> None:
    """In a copy of the prior tables, give its selected mutations their classes and effects in this run."""
    if len(prior.alleles):
        texts = unpack(tables.mutations.metadata, tables.mutations.metadata_offset)
        stated = effect_texts(with_changes(run, chromosome, prior.alleles), run.model, classes)
        for row, place in zip(*(each.tolist() for each in prior.rows_of(prior.alleles)), strict=True):
            if stated[place] != texts[row]:
                earlier = json.loads(texts[row])
                for key in ("unscaled_s", "s_female", "s_male"):
                    earlier.pop(key, None)
                texts[row] = _encoded(earlier | json.loads(stated[place]))
        _store(tables, texts)


def scale_by_population(tables: Tables, run: Run, chromosome: int, classes: Classes) -> None:
    """Show an s that varies as it is in the population of the mutation's node, or in a sweep's own population.

    Where the sexes differ, it is the mean over those that have a copy of the chromosome.
    """
    if not any("varies" in kind for kind in classes.values()):
        return
    names = population_names(tables)
    for row, name in zip(run.population_rows(chromosome).tolist(), run.population_names(chromosome), strict=True):
        names[row] = name
    populations = tables.nodes.population[tables.mutations.node]
    mapped = (
        np.searchsorted(
            run.model.chromosomes[chromosome].mapped.ravel(), tables.sites.position[tables.mutations.site], "right"
        )
        % 2
    )
    carriers = np.flatnonzero(run.pools[chromosome].slots.any(axis=1)).tolist()

    @functools.lru_cache(maxsize=1024)  # the rows of a founder allele share their text
    def scaled(text: bytes, population: int) -> bytes:
        data = json.loads(text)
        kind = classes[data["selection"]]
        where = kind.get("population", None if population == NULL else names[population])
        acting = [data["unscaled_s"] * factor_in(kind, where, sex) + 0.0 for sex in (FEMALE, MALE)]
        by_sex = {"s_female": acting[FEMALE], "s_male": acting[MALE]} if "male" in kind else {}
        return _encoded(data | {"s": sum(acting[sex] for sex in carriers) / len(carriers)} | by_sex)

    flat = bytearray()
    lengths = np.zeros(len(tables.mutations), np.int64)
    for row, text in mutation_texts(tables):
        shown = scaled(text, int(populations[row])) if mapped[row] and b'"unscaled_s"' in text else text
        flat += shown
        lengths[row] = len(shown)
    replace_columns(tables.mutations, metadata=np.frombuffer(flat, np.uint8), metadata_offset=offsets_from(lengths))


def _encoded(data: Description) -> bytes:
    return json.dumps(data, separators=(",", ":")).encode()


def _store(tables: Tables, texts: list[bytes]) -> None:
    flat, offset = pack(texts)
    replace_columns(tables.mutations, metadata=flat, metadata_offset=offset)
