"""Portfolios: reading, column mapping and checks, ending in resolved policies and rejects."""
