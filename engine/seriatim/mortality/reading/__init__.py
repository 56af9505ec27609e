"""Reads mortality tables and improvement scales from files."""
