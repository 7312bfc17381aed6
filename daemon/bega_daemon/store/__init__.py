"""The record: what was advised, from which inputs, and what operators did about it."""
