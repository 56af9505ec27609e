"""Mortality: tables, laws, their files, and fitting a law to a table."""
