"""From a path to a case: sources, the choice of reader, and help for readers."""
