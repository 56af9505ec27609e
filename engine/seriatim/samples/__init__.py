"""Seeded, made-up portfolios of any size."""
