"""Engineered features and their selectors."""
