"""Measures of an impulse response. Internal."""
