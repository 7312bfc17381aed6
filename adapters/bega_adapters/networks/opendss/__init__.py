"""OpenDSS models, read as published and solved by OpenDSS itself in a child process."""
