"""The state of a live scene, and the work that keeps an engine in step with it."""
