"""The tables that a report is made of."""
