"""Carrying out a run: the first pass, the batches, and the local and Dask executors."""
