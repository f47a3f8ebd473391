"""Testing a model on another data set than the one that it learned from."""
