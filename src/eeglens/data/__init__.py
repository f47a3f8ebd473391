"""From files to labelled windows."""
