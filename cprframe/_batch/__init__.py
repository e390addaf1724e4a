"""Analysing a whole registry: resumable, on every core or on a Dask cluster."""
