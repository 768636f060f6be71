"""What every layer uses: compilation, errors, and reading users' files."""
