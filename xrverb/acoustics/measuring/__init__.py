"""From a recorded sweep to a room's impulse response."""
