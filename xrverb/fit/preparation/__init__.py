"""Turns a clap, or a dummy head's recording, into the response that a fit expects."""
