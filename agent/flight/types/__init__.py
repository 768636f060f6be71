"""The values that go into the flight logic and come out of it."""
