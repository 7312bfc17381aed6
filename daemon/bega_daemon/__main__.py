"""`python -m bega_daemon` is the `bega` command."""

from bega_daemon.cli import main

if __name__ == "__main__":
    main()
