"""Rechecks a run folder."""
