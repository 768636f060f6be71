"""`skyrail run`: the process that joins the service to the outside world."""
