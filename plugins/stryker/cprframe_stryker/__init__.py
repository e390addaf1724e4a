"""Reads LIFEPAK and LUCAS exports from CODE-STAT."""
