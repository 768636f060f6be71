"""Plans and recorded flights as pictures."""
