"""From files and frames to raw batches."""
