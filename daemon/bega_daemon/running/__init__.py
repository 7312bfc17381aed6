"""The parts of the running service. `bega_daemon.service` puts them together."""
