"""Delay lines and filters that run in compiled code. Internal."""
