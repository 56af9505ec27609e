"""What is made from a run folder: the report, the movement, `explain` and `verify`."""
