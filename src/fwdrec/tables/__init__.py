"""Columnar tables, their rules, sorting and simplification."""
