"""The work of commands, and running it on many inputs: here, on more cores, or on a cluster."""
