"""The run folder: its format, its Parquet files, publishing it and reading it back."""
