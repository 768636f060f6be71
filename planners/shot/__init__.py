"""Camera shots: keyframes of where the camera is and what it looks at."""
