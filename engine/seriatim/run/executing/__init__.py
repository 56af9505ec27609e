"""Values the batches and writes them, on this machine or on a cluster."""
