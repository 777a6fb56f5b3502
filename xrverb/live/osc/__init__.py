"""OSC: the socket, the packets, and what each address does."""
