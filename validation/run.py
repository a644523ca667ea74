"""The statistical checks of the tests with many more replicates, and with seeds that the tests do not use."""

import argparse
import collections
import os
import sys

import numpy as np
import report
import scipy.stats
import slim

FALSE_ALARM = 0.01
"""The chance that a correct program fails anywhere in the whole suite."""
SCALE, STREAM = 8, 1
GROUPS = {
    "peers": "msprime or fwdpy11",
    "forward": "theory, forward",
    "watching": "theory, through time",
    "genomes": "theory, genomes",
    "backward": "theory, backward",
    "twin": "the slow twin",
    "x_and_autosome": "the twin or SLiM",
    "life_theory": "theory, life cycles",
    "life_peers": "life cycles: twin or SLiM",
    "life_in_demes": "life cycles in demes: twin and SLiM",
}


def summary(results, limit):
    families = collections.defaultdict(list)
    for group, name, comparisons in results:
        families[group, name.partition("[")[0]].append(comparisons)
    rows = [("Check", "Against", "Cases", "Comparisons", "Median standard error", "Largest allowance", "Largest z", "")]
    for (group, name), cases in families.items():
        comparisons = [comparison for case in cases for comparison in case]
        errors = [each.error / abs(each.expected) for each in comparisons if each.expected and each.error]
        allowance, worst = max(each.allowance for each in comparisons), max(abs(each.z) for each in comparisons)
        figures = (
            f"{np.median(errors):.2%}" if errors else "exact",
            f"{allowance:.1%}" if allowance else "",
            f"{worst:.2f}",
        )
        verdict = "pass" if all(abs(each.z) < limit for each in comparisons) else "**FAIL**"
        rows.append((f"`{name}`", GROUPS[group], len(cases), len(comparisons), *figures, verdict))
    return report.table(*rows)


def draw(results, limit, path):
    from matplotlib import pyplot

    figure, (quantiles, sizes) = pyplot.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    for group, label in GROUPS.items():
        found = [each for own, _, comparisons in results if own == group for each in comparisons if each.error]
        z = np.sort([each.z for each in found if not each.allowance])
        quantiles.plot(scipy.stats.norm.ppf((np.arange(len(z)) + 0.5) / len(z)), z, ".", label=label)
        scaled = np.array([(each.error, each.observed - each.expected, each.expected) for each in found])
        scaled = 100 * scaled[scaled[:, 2] != 0, :2] / abs(scaled[scaled[:, 2] != 0, 2:])
        sizes.semilogx(*scaled.T, ".")
    quantiles.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    quantiles.set(xlabel="Normal quantile", ylabel="z", title="Comparisons without an allowance")
    quantiles.legend(frameon=False)
    errors = np.geomspace(0.01, 10)
    sizes.fill_between(errors, -limit * errors, limit * errors, color="0.92", zorder=0)
    sizes.set(xlabel="Standard error (%)", ylabel="Difference (%)", title="All, and the pass band")
    sizes.set(xlim=(0.01, 10), ylim=(-12, 12))
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the checks whose names hold one of these, and write nothing")
    names, results = parser.parse_args().names, []
    if os.environ.get("SLIM") and not names:
        slim.record(os.environ["SLIM"])
    for group, name, comparisons in report.outcomes(GROUPS, SCALE, STREAM, names):
        results.append((group, name, comparisons))
        worst = max(comparisons, key=lambda comparison: abs(comparison.z))
        print(f"{name}: z = {worst.z:.2f} for {worst.name}: {worst.observed:.5g}, {worst.expected:.5g}", flush=True)
    if not results:
        parser.error("no check has such a name")
    scores = [comparison.z for _, _, comparisons in results for comparison in comparisons]
    limit = scipy.stats.norm.isf(FALSE_ALARM / 2 / len(scores))
    passed = sum(abs(z) < limit for z in scores)
    verdict = f"{passed} of {len(scores)} comparisons pass, with the limit at z = {limit:.2f}."
    print(verdict)
    if not names:
        report.write("suite", f"{verdict}\n\n{summary(results, limit)}")
        draw(results, limit, report.ROOT / "docs" / "figures" / "validation.png")
    return int(passed < len(scores))


if __name__ == "__main__":
    sys.exit(main())
