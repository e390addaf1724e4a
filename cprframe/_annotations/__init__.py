"""Annotation files: every track of a case as CSV, and human marks from the same form."""

REVIEWED = "reviewed"
"""Rows of this track give the time in which a human checked the track that their label names."""
