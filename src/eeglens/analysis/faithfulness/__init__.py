"""Whether an explanation says what the model does: the tests of Cui 2023, and two more."""
