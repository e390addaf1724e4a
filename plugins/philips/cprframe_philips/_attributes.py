"""Numbers in the MRx's XML."""

import math

from cprframe.reading import Element


def number(text: str | None) -> float:
    """NaN for anything but a finite number; the device writes ``-?-`` for a missing one."""
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def required(element: Element, key: str) -> float:
    """An attribute that must be a number."""
    if math.isnan(value := number(element.get(key))):
        raise ValueError(f"the {element.tag} at line {element.sourceline} has no readable {key}")
    return value


def time_s(element: Element) -> float:
    """Seconds since the device was switched on."""
    return required(element, "msecs") / 1000
