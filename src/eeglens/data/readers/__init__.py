"""Readers of signal files and tables."""
