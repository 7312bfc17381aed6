"""The HTTP API: routes, their shapes, and who may use them."""
