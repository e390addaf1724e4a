"""Reads SENSATRON recordings."""
