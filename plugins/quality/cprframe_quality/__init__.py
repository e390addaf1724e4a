"""Measures the quality of CPR."""
