"""Help for writing readers."""

from cprframe._case.columns import safe_name
from cprframe._reading.frames import signal_from_frames
from cprframe._reading.limits import check_extent
from cprframe._reading.names import name_signals
from cprframe._reading.remap import mapped_case
from cprframe._reading.text import decode_text
from cprframe._reading.xml import Element, parse_xml, xml_root

__all__ = [
    "Element",
    "check_extent",
    "decode_text",
    "mapped_case",
    "name_signals",
    "parse_xml",
    "safe_name",
    "signal_from_frames",
    "xml_root",
]
