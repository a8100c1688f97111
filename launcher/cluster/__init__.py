"""A live cluster from outside: spawning the workers, and the monitor that reads them."""
