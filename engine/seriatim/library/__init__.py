"""The public functions, which the command is a thin layer over."""
