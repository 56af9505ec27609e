"""Runs: planning, batches, local and Dask execution, and the run folder."""
