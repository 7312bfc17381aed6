"""The service: settings, polling, the advisory cycle, store, feeds, console, command line."""
