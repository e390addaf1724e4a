"""Help for writing readers."""

from cprframe._case.columns import safe_name
from cprframe._reading.frames import signal_from_frames
from cprframe._reading.limits import check_extent
from cprframe._reading.mapped import MappedReader
from cprframe._reading.matching import KnownChannel
from cprframe._reading.names import name_signals
from cprframe._reading.remap import mapped_case
from cprframe._reading.table import Table, read_table, table_header
from cprframe._reading.text import decode_text
from cprframe._reading.xml import Element, parse_xml, xml_number, xml_root

__all__ = [
    "Element",
    "KnownChannel",
    "MappedReader",
    "Table",
    "check_extent",
    "decode_text",
    "mapped_case",
    "name_signals",
    "parse_xml",
    "read_table",
    "safe_name",
    "signal_from_frames",
    "table_header",
    "xml_number",
    "xml_root",
]
