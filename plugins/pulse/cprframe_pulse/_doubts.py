"""Where the estimate of the arrests is weak."""

from collections.abc import Iterator

from cprframe import Intervals, Track
from cprframe_pulse._inputs import PULSE_CHECK_S
from cprframe_pulse._timeline import Signs


def doubts(signs: Signs, arrests: Track, monitored: Intervals, max_pause_s: float) -> Iterator[str]:
    """A sentence for each. `monitored` is the time in which pads or leads were recorded."""
    if not len(arrests):
        if (seconds := signs.no_pulse.total) > PULSE_CHECK_S:
            yield f"No arrest was found, although {seconds:.0f} s show signs of no pulse."
    elif not signs.watched:
        yield "The arrest times rest on the ECG alone: compressions cannot be seen."
    elif not (signs.pulse or signs.no_pulse):
        yield "The arrest times rest on compressions alone: a short ROSC is missed."
    else:
        for end in arrests.end[arrests.columns["evidence"] == "long_pause"]:
            yield f"ROSC at {end:.0f} s rests only on the length of the pause that follows."
        yield from _missed_roscs(signs, arrests)
    unseen_s = (monitored - arrests.coverage).total
    if unseen_s > max_pause_s and (signs.watched or not len(arrests)):
        yield (
            f"For {unseen_s:.0f} s of monitoring, neither compressions nor a pulse could be seen. "
            "An arrest in that time is missed."
        )


def _missed_roscs(signs: Signs, arrests: Track) -> Iterator[str]:
    """Pauses far too long for a pulse check, with little in them against a pulse."""
    pauses = (arrests.intervals() & signs.watched) - signs.compressions
    for start, end in pauses.at_least(2 * PULSE_CHECK_S):
        if signs.no_pulse.overlap(start, end) < (end - start) / 2:
            yield f"The pause from {start:.0f} to {end:.0f} s counts as arrest but may be a ROSC."
