"""A room that was fitted to a recording. Internal."""
