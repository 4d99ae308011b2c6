"""Whole chains on a Dask client."""
