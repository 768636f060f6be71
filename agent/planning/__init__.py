"""From an upload to a job that is ready to fly, in a process apart from the flight loop."""
