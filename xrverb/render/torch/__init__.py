"""The torch path: the engine's lists of paths, played as batches of tensors."""
