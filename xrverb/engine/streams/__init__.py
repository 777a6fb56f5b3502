"""Sound that comes in packets, from another clock."""
