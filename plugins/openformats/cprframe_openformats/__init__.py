"""Reads tables, MATLAB files, EDF, BDF and WFDB."""
