"""Finds and loads a user's code, survives clashes of names, and ends the processes it starts."""
