"""Runs seeded random problems, and prints each one whose bracket is wrong or that crashes."""

import argparse
import sys
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module

import sharpbounds as sb

from . import proving

KINDS = {"discrete": 1000, "invariance": 60, "families": 60, "facts": 40}


def outcome(kind, proofs, seed):
    """What happened, and the counts of the checker's verdicts."""
    proving.wanted, proving.verdicts, proving.label = proofs, Counter(), f"{kind} {seed}"
    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    warnings.filterwarnings("error", category=RuntimeWarning, module="sharpbounds")
    try:
        skipped = import_module(f"hunt.{kind}").problem(seed)
    except Exception as error:
        print(f"{kind} {seed}: {''.join(traceback.format_exception(error, limit=-3))}", flush=True)
        return "WRONG" if isinstance(error, AssertionError) else "CRASHED", proving.verdicts
    return f"skipped ({skipped})" if skipped else "held", proving.verdicts


def main():
    parser = argparse.ArgumentParser(prog=".ci/hunt", description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND=COUNT", help=f"by default {KINDS}")
    parser.add_argument("--seed", type=int, default=0, help="the first of consecutive seeds")
    parser.add_argument("--jobs", type=int, help="processes; by default one a core")
    parser.add_argument("--proofs", action="store_true", help="also pass bounds to the checker")
    options = parser.parse_args()
    kinds, failed = dict(each.split("=") for each in options.kinds) or KINDS, False
    with ProcessPoolExecutor(options.jobs) as workers:
        for kind, count in kinds.items():
            seeds, tally = range(options.seed, options.seed + int(count)), Counter()
            for what, verdicts in workers.map(partial(outcome, kind, options.proofs), seeds):
                tally.update({what: 1, **verdicts})
            print(f"{kind}:", ", ".join(f"{n:,} {what}" for what, n in sorted(tally.items())))
            failed |= bool(tally["WRONG"] or tally["CRASHED"])
    return failed


if __name__ == "__main__":
    sys.exit(main())
