"""What to fly and when to stop: values and a time in, values out. No I/O and no clock."""
