"""The `skyrail` command."""
