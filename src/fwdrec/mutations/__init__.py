"""Neutral mutations, laid on a finished genealogy."""
