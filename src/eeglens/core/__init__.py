"""What every package needs: errors, files, bands and the terminal."""
