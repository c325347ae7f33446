"""Holds today's code to the two promises made to the release. See docs/operate/releases.md."""
