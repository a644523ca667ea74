"""The backward phase of one chromosome, with the sizes and the recombination that its inheritance gives."""

from fwdrec.coalescent.backward import Backward
from fwdrec.coalescent.sex_counts import effective_timeline
from fwdrec.model.ancestry_models import AncestryModel
from fwdrec.model.resolved import ResolvedChromosome, ResolvedModel
from fwdrec.model.varying import values_of

_MULTIPLE_MERGERS = ("beta", "dirac")


def chromosome_backward(model: ResolvedModel, index: int, models: list[AncestryModel]) -> Backward:
    chromosome = model.chromosomes[index]
    kind = chromosome.inheritance
    for each in models:
        _check_meaning(model, chromosome, each.name)
    ploidy = model.ploidy if any(kind.recombines_in) else 1
    timeline = model.timeline
    # Multiple mergers have their own time scale, which already assumes even sexes.
    if (model.sexed or kind.name != "autosome") and not any(each.name in _MULTIPLE_MERGERS for each in models):
        timeline = effective_timeline(model, chromosome, ploidy)
    share = 2 / 3 if kind.name in ("X", "Z") else 1
    return Backward(
        timeline=timeline,
        recombination=chromosome.recombination.scaled(share),
        ploidy=ploidy,
        models=models,
        offset=chromosome.offset,
    )


def _check_meaning(model: ResolvedModel, chromosome: ResolvedChromosome, name: str) -> None:
    kind, reason = chromosome.inheritance.name, None
    if name in (*_MULTIPLE_MERGERS, "fixed_pedigree") and kind != "autosome":
        reason = f"the inheritance '{kind}' of chromosome '{chromosome.name}'"
    elif name in _MULTIPLE_MERGERS and set(values_of(model.male_fraction or 0.5)) != {0.5}:
        reason = "a male_fraction other than 0.5"
    elif name == "fixed_pedigree" and chromosome.maps_by_sex:
        reason = "a recombination_rate by sex"
    elif name == "sweep_genic_selection" and len(model.chromosomes) > 1:
        reason = "several chromosomes, since its position names none"
    elif name == "sweep_genic_selection" and kind in ("X", "Z"):
        reason = f"the inheritance '{kind}', on which selection differs between the sexes"
    if reason:
        other = "a forward Sweep" if name == "sweep_genic_selection" else "'hudson'"
        raise ValueError(f"The ancestry model '{name}' does not support {reason}. Use {other}")
