"""Classifies the signal of a carotid accelerometer."""
