"""All that runs on the audio thread. `block.py` is the signal flow; `layout.py` is its memory."""
