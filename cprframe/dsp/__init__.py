"""Signal helpers that several plugins need. Lengths are in seconds and hertz, never samples."""

from cprframe.dsp._filters import bandpass, moving_mean, resample
from cprframe.dsp._stretches import Stretch, recorded, stretches

__all__ = [
    "Stretch",
    "bandpass",
    "moving_mean",
    "recorded",
    "resample",
    "stretches",
]
