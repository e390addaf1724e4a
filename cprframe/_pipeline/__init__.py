"""Pipeline files, and running them on a case."""
