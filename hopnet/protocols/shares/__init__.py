"""The books of `cha`, `rha` and `aha`, and the exchange that keeps both ends of a link alike."""
