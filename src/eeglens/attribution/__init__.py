"""Which parts of a window a model uses."""
