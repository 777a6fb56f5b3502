"""The engine as a C library, and the assets that it loads."""
