"""Explanations and summaries as blocks of text and tables, for the terminal and for notebooks."""
