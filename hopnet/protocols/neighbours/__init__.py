"""Who is there: greeting, liveness and restarts. Nothing here knows what is being computed."""
