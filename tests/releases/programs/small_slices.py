"""An extension for 0.2.0, with which five rows are enough to leave a job unfinished."""

from authwire import jobs


def setup(_app):
    jobs.SLICE = 2
