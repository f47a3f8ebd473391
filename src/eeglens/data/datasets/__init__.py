"""Data sets: each lists its recordings, their people and their labels."""
