"""Checks a deployment by using each of its dependencies for real, from the function whose role needs it."""
