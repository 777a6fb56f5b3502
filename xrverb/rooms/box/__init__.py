"""A box's sound, designed from its size and materials. Internal."""
