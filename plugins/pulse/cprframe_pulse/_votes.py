"""How much each measurement speaks for a pulse (above zero) or against one (below).

Two points either way decide. So a strong sign decides alone and a weak one needs a second, and
a sensor that shows nothing is only ever a weak sign, since it may not be on the patient.
"""

from cprframe_pulse._inputs import PULSE_CHECK_S
from cprframe_pulse._traces import SENSORS, Sensor, Trace
from cprframe_pulse._windows import Window

DECISIVE = 2

_BEYOND_CHANCE_Z = 3.0

_PALPABLE_MMHG = 50.0
_PULSE_PRESSURE_MMHG = (20.0, 150.0)  # more is a flush of the line
# With no flow the arteries settle in this range; a line that is open to the air reads less.
_NO_FLOW_MMHG = (5.0, 40.0)

# Elola et al. found a median EtCO2 of 20 mmHg in PEA, and suspect ROSC above 25.
_LOW_ETCO2_MMHG, _HIGH_ETCO2_MMHG = 20.0, 25.0
# With no blood to refill them, each breath washes out about a tenth of the lungs' CO2.
_WASHING_OUT, _HOLDING = -0.06, -0.03
_WASHOUT_S = 30.0

_AGONAL_PER_MIN = 40.0
# A heart that nothing perfuses slows within minutes.
_LEFT_ALONE_S = (120.0, 300.0)


def votes(window: Window) -> dict[str, int]:
    """The points of each kind of evidence that has any."""
    points = {name: _trace(trace, SENSORS[name]) for name, trace in window.traces.items()}
    points |= {
        "abp": _pressure(window, points.get("abp", 0)),
        "carotid": {"pulse": 2, "no_clear_pulse": -1, "no_pulse": -2}.get(window.carotid, 0),
        "etco2": _capnogram(window),
        "heart_rate": _heart_rate(window),
        "cpr_resumed": _rescuers(window),
    }
    if window.paced:
        points |= {"acceleration": 0, "impedance": 0, "heart_rate": 0}
    return {name: count for name, count in points.items() if count}


def _trace(trace: Trace, sensor: Sensor) -> int:
    least, most = sensor.pulse_rms
    if trace.max_rms < least / 3:
        return -1
    if trace.z < _BEYOND_CHANCE_Z or trace.crest < sensor.min_crest or trace.rms > most:
        return 0
    if trace.rms >= least and trace.likeness >= sensor.min_likeness:
        return sensor.weight
    return int(trace.rms >= least / 2)


def _pressure(window: Window, locked: int) -> int:
    high, low = window.systolic_mmhg, window.diastolic_mmhg
    if _NO_FLOW_MMHG[0] < high < _NO_FLOW_MMHG[1]:
        return -SENSORS["abp"].weight
    # A pacemaker's spikes can hide which beat a wave belongs to, but not the wave.
    pulsates = (
        low > _NO_FLOW_MMHG[1] and _PULSE_PRESSURE_MMHG[0] < high - low < _PULSE_PRESSURE_MMHG[1]
    )
    return max(locked, 2 * int(pulsates)) if high >= _PALPABLE_MMHG else 0


def _capnogram(window: Window) -> int:
    if window.etco2_mmhg < _LOW_ETCO2_MMHG or window.etco2_change < _WASHING_OUT:
        return -1
    if window.etco2_mmhg >= _HIGH_ETCO2_MMHG and window.etco2_change > _HOLDING:
        return 2 if window.etco2_hands_off_s >= _WASHOUT_S else 1
    return 0


def _rescuers(window: Window) -> int:
    pause_s = window.hands_off_s + window.until_cpr_s
    if pause_s < PULSE_CHECK_S:
        return -2
    return -1 if pause_s < 2 * PULSE_CHECK_S or window.until_cpr_s < PULSE_CHECK_S else 0


def _heart_rate(window: Window) -> int:
    if window.rate_per_min < _AGONAL_PER_MIN:
        return -1
    return sum(window.kept_going_s >= limit for limit in _LEFT_ALONE_S)
