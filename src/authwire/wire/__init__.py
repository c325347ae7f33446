"""What leaves the process: formats, signatures and the guarded HTTP client."""
