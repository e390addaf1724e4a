"""Tables and MATLAB files from any device."""

from cprframe.reading import MappedReader


class TableReader(MappedReader):
    """Signals as a table (CSV, TSV, text, xlsx) or a MATLAB file, with a mapping if need be."""

    name = "table"
    generic = True
