"""Whether a count of grasps shows that the person tried. For the screen and the report alike."""

import math

LEVEL = 0.05  # at most this share of those who do nothing pass


def closes_more_on_tries(closed: int, tries: int, rests_closed: int, rests: int) -> bool:
    """Fisher's one-sided exact test of tries against rests."""
    in_all = closed + rests_closed
    as_good = sum(
        math.comb(tries, on_tries) * math.comb(rests, in_all - on_tries)
        for on_tries in range(closed, min(tries, in_all) + 1)
    )
    return as_good / math.comb(tries + rests, in_all) <= LEVEL
