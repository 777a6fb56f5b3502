"""Filter design. Internal."""
