"""Checks on the templates. Those in `emulated/` need SAM and an emulator, and run with `make test-deploy`."""
