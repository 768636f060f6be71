"""`skyrail demo`: a broker, a simulated drone, the daemon and the dashboard, and a show."""
