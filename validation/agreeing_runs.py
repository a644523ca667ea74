"""Compare many random pairs of runs of tests/agreement, and print those that disagree without a warning."""

import argparse
import functools
import sys
from concurrent.futures import ProcessPoolExecutor

import report
from agreement import KINDS, examine

PAIRS, REPLICATES, MOST_WARNED = 400, 30, 0.2


def summary(verdicts):
    rows = [("Pair", "Models", "That warn", "That disagree without a warning")]
    for kind in (*KINDS, None):
        own = [verdict for verdict in verdicts if kind in (verdict.kind, None)]
        counts = sum(bool(each.warnings) for each in own), sum(bool(each.findings) for each in own)
        rows.append((f"`{kind}`" if kind else "All", len(own), *counts))
    return report.table(*rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, help="examine only these pairs, and write nothing")
    parser.add_argument("--first", type=int, default=0, help="the first seed; with another than 0, write nothing")
    parser.add_argument("--replicates", type=int, default=REPLICATES, help="of each run, in the first round")
    parser.add_argument("--without", nargs="+", default=(), help="features to leave out; then write nothing")
    parser.add_argument("--warnings", action="store_true", help="also print the first warning of each pair")
    options, verdicts = parser.parse_args(), []
    seeds = options.seeds or range(options.first, options.first + PAIRS)
    judge = functools.partial(examine, replicates=options.replicates, without=options.without)
    with ProcessPoolExecutor() as pool:
        for seed, verdict in zip(seeds, pool.map(judge, seeds), strict=True):
            verdicts.append(verdict)
            if lines := verdict.findings + verdict.warnings[: options.warnings]:
                print(f"Seed {seed}, {verdict.kind}: {', '.join(verdict.features)}", *lines, sep="\n  ", flush=True)
    print(summary(verdicts))
    if seeds == range(PAIRS) and options.replicates == REPLICATES and not options.without:
        report.write("agreement", summary(verdicts))
    warned = sum(bool(verdict.warnings) for verdict in verdicts)
    return int(any(verdict.findings for verdict in verdicts) or warned >= MOST_WARNED * max(len(verdicts), PAIRS))


if __name__ == "__main__":
    sys.exit(main())
