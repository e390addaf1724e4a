"""Numbers in the MRx's XML."""

import math

from cprframe.reading import Element, xml_number


def required(element: Element, key: str) -> float:
    """An attribute that must be a number."""
    if math.isnan(value := xml_number(element.get(key))):
        raise ValueError(f"the {element.tag} at line {element.sourceline} has no readable {key}")
    return value


def time_s(element: Element) -> float:
    """Seconds since the device was switched on."""
    return required(element, "msecs") / 1000
