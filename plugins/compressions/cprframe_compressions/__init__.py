"""Finds chest compressions and their periods."""
