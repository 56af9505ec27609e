"""Look-up tables: read from a file or a sheet, and matched to policies."""
