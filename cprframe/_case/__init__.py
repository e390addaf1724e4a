"""The case model and its HDF5 store."""
