"""Reading and checking a recorded response. Internal."""
