"""Commands that run until they are stopped clean up in the same way, whichever signal stops them."""

import signal


def interrupt_on_termination() -> None:
    """Make SIGTERM and SIGHUP act as Ctrl-C does. A second signal ends the process without waiting."""
    stopping = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # `nohup` has it ignored
        stopping.append(signal.SIGHUP)

    def interrupt(*_: object) -> None:
        for each in stopping:
            # A terminal that closes sends SIGHUP twice, and the second must not cut the clean-up short.
            signal.signal(each, signal.SIG_IGN if each.name == "SIGHUP" else signal.SIG_DFL)
        raise KeyboardInterrupt

    for each in stopping:
        signal.signal(each, interrupt)
