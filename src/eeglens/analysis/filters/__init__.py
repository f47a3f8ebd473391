"""What the first temporal filters of a network extract (Ellis 2022)."""
