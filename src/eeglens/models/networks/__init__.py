"""The networks of the papers, their fast layers and their training."""
