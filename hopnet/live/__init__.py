"""Real sockets: the multicast station, the worker process and the lone node."""
