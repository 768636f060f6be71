"""The `freestyle` kind: aerobatics through timed keyframes."""
