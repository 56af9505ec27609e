"""[formulas]: SQL expressions on one row, checked when the settings are read and run by Polars."""
