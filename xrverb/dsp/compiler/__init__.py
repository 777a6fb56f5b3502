"""How code is compiled, and the vectors and records that it works on. Internal."""
