"""The parts of `healing-tree`. Start with `position`, the state machine."""
