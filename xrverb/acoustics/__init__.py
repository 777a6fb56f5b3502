"""Recorded responses, their measures, and reports on them. Internal."""
