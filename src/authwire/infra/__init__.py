"""What every part of a process needs: settings, the clock, errors, logs and threads."""
