"""What `cha`, `rha` and `aha` have in common: hopwise averaging that survives a real network.

hopwise          their base class, which takes each message and timer to the parts below
shares           the paper's x_ij and x̂_i, kept so that no message can change the mean
potential_drop   the paper's ΔV_i, kept up to date at little cost
deadband         when a node is close enough to stay silent
messages         what travels; `sender` makes each, and `receiver` takes it
dialect          the messages of release 0.1

A *plain* update sets x_ij to x̂_i. A *relaxed* one goes further, as `aha` does: over-relaxation.
"""
