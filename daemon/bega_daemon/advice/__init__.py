"""From a snapshot of the field to an advisory, as pure functions."""
