"""How the channels of a network depend on each other (Ellis 2023)."""
