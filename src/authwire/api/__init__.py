"""The HTTP API: routes, authentication, errors and the console."""
