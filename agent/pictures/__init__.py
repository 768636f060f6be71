"""The camera's files: which photo each one is, and its place written into a copy of it."""
