"""Classifies the heart's rhythm."""
