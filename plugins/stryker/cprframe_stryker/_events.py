"""Shocks, beats, breaths, vitals and the rest of the log as tracks."""

import math
import re
from collections.abc import Iterator

from cprframe import Track
from cprframe.reading import safe_name
from cprframe_stryker._reports import BEAT, Event, Events, times

_VITALS = {
    "VitalsHeartRate": ("heart_rate", "1/min"),
    "VitalsPaddlesImpedance": ("pads_impedance", "ohm"),
}
_MEASUREMENT = re.compile(r"Vitals(\w+)(?<!Type)(?<!Mode)(?<!Status)(?<!Units)")
# These have tracks of their own, or only repeat another event.
_NOT_LISTED = re.compile(
    r"NDGE.*|.*Compression(?<!FirstCompression)(?<!LastCompression)|Ventilation|Defib|Impedance"
    r"|St(art|op)CPR|ValidDataState.*|Lucas.*ModeChanged"
)


def shock_track(events: Events) -> Track:
    """The shocks. An empty track says that there were none."""
    shocks = events.of("Defib")

    def positive(key: str) -> list[float]:
        return [value if (value := shock.number(key)) > 0 else math.nan for shock in shocks]

    return Track(
        "shock",
        times(shocks),
        columns={
            "energy_selected_j": positive("DefibEnergy"),
            "energy_delivered_j": math.nan,
            "impedance_ohm": positive("DefibVoltageCompImpedance"),
        },
    )


def logged_tracks(events: Events) -> list[Track]:
    """The tracks of beats, breaths, vitals and other events, of those that have any rows."""
    logged = events.all()
    notes = [event for event in logged if event.text and not _NOT_LISTED.fullmatch(event.type)]
    readings = list(dict.fromkeys(row for event in logged for row in _readings(event)))
    at, labels, values, units = zip(*readings, strict=True) if readings else ((), (), (), ())
    tracks = [
        Track("beat", times(events.of(BEAT))),
        Track("breath", times(events.of("Ventilation"))),
        Track("vitals", at, label=labels, columns={"value": values, "unit": units}),
        Track(
            "event",
            times(notes),
            label=[note.text for note in notes],
            columns={"type": [note.type for note in notes]},
        ),
    ]
    return [track for track in tracks if len(track)]


def _readings(event: Event) -> Iterator[tuple[float, str, float, str]]:
    """The export states no units, so a measurement that we have not seen gets none."""
    for key in event.values:
        if (match := _MEASUREMENT.fullmatch(key)) and not math.isnan(value := event.number(key)):
            label, unit = _VITALS.get(key, (f"stryker_{safe_name(match[1])}", ""))
            yield event.time_s, label, value, unit
