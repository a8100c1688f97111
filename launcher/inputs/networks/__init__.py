"""One reader for each format of network, and the draft that they all fill in."""
