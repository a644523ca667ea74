"""A model from the data of a model file."""

from pathlib import Path
from typing import Any

from fwdrec.model.genome_reader import GenomeReader
from fwdrec.model.life_table import LifeTable
from fwdrec.model.model import Model
from fwdrec.model.model_data import MODEL_KEYS, build, keyed, named_model, numeric, read_each
from fwdrec.model.mutation_models import MUTATION_MODELS
from fwdrec.model.part_reader import PartReader, is_by_sex
from fwdrec.model.space import Space
from fwdrec.support.arguments import located


def _names_file(rate: Any) -> bool:
    if is_by_sex(rate):
        return any(map(_names_file, rate.values()))
    return "position" not in rate if isinstance(rate, dict) else isinstance(numeric(rate), str)


def model_from_data(
    data: Any, folder: Path, chromosome: Any = None, understood: dict[str, list[str]] | None = None
) -> Model:
    """Paths are relative to `folder`, and `chromosome` is the default for maps and regions.

    How each file was read is added to `understood`.
    """
    given = keyed(data, MODEL_KEYS)
    understood, sizes_path = {} if understood is None else understood, given.pop("chromosome_sizes", None)
    reader: PartReader
    if "chromosomes" in given:
        if chromosome is not None:
            raise ValueError("the key 'chromosome' cannot go with 'chromosomes', which have their own names")
        reader = GenomeReader(folder, understood)
        shared_maps = {}
        for key in ("recombination_rate", "mutation_rate"):
            with located(key):
                if _names_file(given.get(key, 0)):
                    shared_maps[key] = given.pop(key)
        given["chromosomes"] = reader.chromosomes(given["chromosomes"], sizes_path, shared_maps)
    elif sizes_path is not None:
        raise ValueError("chromosome_sizes needs the key 'chromosomes', which lists those to simulate")
    else:
        with located("sequence_length"):
            reader = PartReader(folder, chromosome, numeric(given.get("sequence_length")), understood)
    model: Model = build(
        Model,
        {name: given[name] for name in MODEL_KEYS if name in given},
        demography=reader.demography,
        male_fraction=reader.varying,
        life_cycle=lambda item: build(LifeTable, item, survival=reader.varying, fecundity=reader.varying),
        space=lambda item: build(Space, item, habitat=reader.grid),
        recombination_rate=reader.rate,
        mutation_rate=reader.mutation_rate,
        selection=lambda items: read_each(items, reader.selection),
        mutation_model=lambda item: named_model(item, MUTATION_MODELS) if isinstance(item, dict) else item,
    )
    return model
