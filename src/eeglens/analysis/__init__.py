"""Group analyses of relevance, and their statistics."""
