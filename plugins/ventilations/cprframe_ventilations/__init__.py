"""Finds breaths and their EtCO2."""
