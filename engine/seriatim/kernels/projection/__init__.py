"""The best estimate's monthly projection."""
