"""Routes: waypoints joined by legs that are flown at a steady speed."""
