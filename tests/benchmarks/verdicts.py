"""The verdict on real runs that are good, and on runs that were made to fail.

python -m tests.benchmarks.verdicts [--each]
"""

import argparse
import sys
from collections import Counter, defaultdict

from engine.quality.assessment import assess
from engine.quality.verdict import VERDICTS
from tests.benchmarks.running import print_head, print_row
from tests.benchmarks.verdict_runs import runs


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--each", action="store_true", help="print every run, with its first reason")
    options = parser.parse_args()
    tally = defaultdict(Counter)
    for run in runs():
        judged = assess(*run.make())
        tally[run.is_good, run.kind][judged.verdict] += 1
        if options.each or run.is_good != (judged.verdict == "good"):
            print(f"{run.kind}, {run.name}: {judged.verdict}. {judged.reasons[0].text}", file=sys.stderr, flush=True)
    print_head("Truth", "Runs", *(f"Called {verdict}" for verdict in VERDICTS))
    totals = {}
    for is_good, truth in ((True, "good"), (False, "made to fail")):
        rows = {kind: counts for (good, kind), counts in tally.items() if good == is_good}
        totals[is_good] = rows["**all**"] = sum(rows.values(), Counter())
        for kind, counts in rows.items():
            print_row(truth, kind, *(counts[verdict] for verdict in VERDICTS))
    return int(totals[False]["good"] > 0 or totals[True]["good"] < 0.9 * totals[True].total())


if __name__ == "__main__":
    sys.exit(main())
