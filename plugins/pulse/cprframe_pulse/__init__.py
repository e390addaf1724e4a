"""Finds pulse, ROSC and the arrest timeline."""
