"""`make soak`: walks every shipped board in turn, with a new seed for each walk."""

import argparse
import random
import sys
from collections import Counter
from itertools import cycle

from gatebench.board import shipped_boards

from .runs import Run

_WALK_STEPS = 500  # so that a replay takes seconds


def main():
    parser = argparse.ArgumentParser(prog="make soak", description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="the first walk's")
    parser.add_argument("--board", choices=list(shipped_boards()), help="only this one")
    options = parser.parse_args()
    boards, counts, failed = [options.board] if options.board else list(shipped_boards()), Counter(), 0
    starts = range(0, options.steps, _WALK_STEPS)
    for number, (start, board) in enumerate(zip(starts, cycle(boards))):
        # Each round of the boards moves every one of them on to the next corner and options.
        round_, place = divmod(number, len(boards))
        run = Run(board, options.seed + 6001 * round_ + place, min(_WALK_STEPS, options.steps - start))
        print(f"{start:7} {run.board}, seed {run.seed}", flush=True)
        try:
            counts.update(run.walk())
        except AssertionError as failure:
            failed += 1
            print(failure, flush=True)
    print(", ".join(f"{count} {name}" for name, count in counts.most_common()))
    print(f"{counts.total()} steps passed; {failed} of {len(starts)} walks failed")
    return int(failed > 0)


sys.exit(main())
