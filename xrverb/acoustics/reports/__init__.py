"""Measures as words, tables, plots and pages. Internal."""
