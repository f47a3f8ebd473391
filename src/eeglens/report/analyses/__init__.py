"""One module for each analysis, with `draw(finding) -> dict[str, Figure]`."""
