"""The outside world: field protocols, point lists and network files."""
