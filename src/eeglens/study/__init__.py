"""The only place that reads config and wires the steps together."""
