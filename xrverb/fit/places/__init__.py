"""What recordings say of a room beyond their own places. Start at `survey.py`."""
