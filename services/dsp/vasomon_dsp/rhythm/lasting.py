"""Makes a dangerous rhythm last until there is evidence of its end.

Not seeing it is no such evidence: fibrillation grows finer as it lasts, and a fall or resuscitation hides it.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from vasomon_dsp.quality.runs import Runs
from vasomon_dsp.rhythm.timeline import Span, merged

# A rhythm is reported for at most this long after it was last seen. Its alert stays open beyond that.
_UNSEEN_FIBRILLATION_S = 300.0
_UNSEEN_TACHYCARDIA_S = 30.0
# A shorter run of tachycardia usually stops by itself, and is more often an artefact.
_LASTING_TACHYCARDIA_S = 12.0


class Lasting(NamedTuple):
    tachycardia: list[Span]
    fibrillation: list[Span]
    # The parts of the fibrillation in which a run was really seen.
    seen_fibrillation: list[Span]


def until_their_end(runs: Runs, ends_s: Sequence[float], fibrillation_seen_s: float | None) -> Lasting:
    """`ends_s` are the sorted times that show another rhythm, and last the end of the signal.

    `fibrillation_seen_s` is when a fibrillation that has not ended was last seen. Tachycardia that follows
    fibrillation with no other rhythm between them is part of the same arrest.
    """
    tachycardia, seen = runs.tachycardia, runs.fibrillation
    if fibrillation_seen_s is not None:
        seen = [*seen, (fibrillation_seen_s, fibrillation_seen_s)]
        tachycardia = [
            (max(start, fibrillation_seen_s), end) for start, end in tachycardia if end > fibrillation_seen_s
        ]
    found = Lasting([], [], [])
    for span in sorted([*seen, *tachycardia]):
        if span in seen or (found.fibrillation and span[0] <= found.fibrillation[-1][1]):
            found.seen_fibrillation.append(span)
            found.fibrillation.append(_extended(span, ends_s, _UNSEEN_FIBRILLATION_S))
        elif span[1] - span[0] >= _LASTING_TACHYCARDIA_S:
            ends_or_turns_s = sorted([*ends_s, *(start_s for start_s, _ in seen)])
            found.tachycardia.append(_extended(span, ends_or_turns_s, _UNSEEN_TACHYCARDIA_S))
        else:
            found.tachycardia.append(span)
    return Lasting(merged(found.tachycardia), merged(found.fibrillation), found.seen_fibrillation)


def _extended(span: Span, ends_s: Sequence[float], most_s: float) -> Span:
    next_end_s = ends_s[min(bisect_left(ends_s, span[1]), len(ends_s) - 1)]
    return span[0], max(span[1], min(next_end_s, span[1] + most_s))
