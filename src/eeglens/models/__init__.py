"""Networks, classical models and their fusion."""
