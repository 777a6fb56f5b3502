"""The audio process, its callback, and the sound device."""
