"""Reads Philips HeartStart MRx and Heartstart 4000 exports."""
