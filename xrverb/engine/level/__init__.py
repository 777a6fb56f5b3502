"""Rooms joined by openings: their graph, the ways through it, and the flow of reverberation."""
