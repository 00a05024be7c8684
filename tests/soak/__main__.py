"""`make soak`: walks every shipped board in turn, with a new seed for each walk."""

import argparse
import random
import sys
from collections import Counter
from functools import partial
from itertools import cycle

from harness import every_board, known_boards

from .runs import sweep, walk

_WALK_STEPS = 500  # so that a replay takes seconds
_SEEDS_A_ROUND = 6001  # 1 modulo 6, so each round moves every board on to its next corner and options


def walks(boards, steps, seed, favoured):
    for number, (start, board) in enumerate(zip(range(0, steps, _WALK_STEPS), cycle(boards))):
        round_, place = divmod(number, len(boards))
        own_seed = seed + _SEEDS_A_ROUND * round_ + place
        yield (
            f"{start:7} {board}, seed {own_seed}",
            partial(walk, board, own_seed, min(_WALK_STEPS, steps - start), favoured),
        )


def main():
    parser = argparse.ArgumentParser(prog="make soak", description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="the first walk's")
    parser.add_argument("--board", choices=known_boards(), metavar="BOARD", help="only this one")
    parser.add_argument("--favour", action="append", default=[], metavar="KIND", help="more of this step")
    parser.add_argument("--cuts", action="store_true", help="instead, cut into every call at every write")
    options = parser.parse_args()
    boards, counts, failed = [options.board] if options.board else every_board(), Counter(), 0
    sweeps = [(board, partial(sweep, board)) for board in boards]
    for title, run in sweeps if options.cuts else walks(boards, options.steps, options.seed, options.favour):
        print(title, flush=True)
        try:
            counts.update(run())
        except AssertionError as failure:
            failed += 1
            print(failure, flush=True)
    print(", ".join(f"{count} {name}" for name, count in counts.most_common()))
    print(f"{counts.total()} {'points' if options.cuts else 'steps'} passed; {failed} runs failed")
    return int(failed > 0)


sys.exit(main())
