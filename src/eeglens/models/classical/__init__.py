"""Models on engineered features or covariances, and their fusion."""
