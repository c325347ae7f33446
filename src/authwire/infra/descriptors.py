"""Tells when this process has run out of file descriptors, which is our fault and never a receiver's."""

import errno
import socket


def raise_if_out(failure: BaseException | None = None) -> None:
    """Raise `OSError` if a lack of descriptors caused `failure`, or if there is such a lack now."""
    for _ in range(10):  # libraries wrap the cause, and a chain of causes may be a circle
        if isinstance(failure, OSError) and failure.errno in (errno.EMFILE, errno.ENFILE):
            raise OSError(failure.errno, failure.strerror)
        failure = failure and (failure.__cause__ or failure.__context__)
    # A look-up or a certificate check that can't open a file gives another cause. The failed call has freed one.
    for each in socket.socketpair():
        each.close()
