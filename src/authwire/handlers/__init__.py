"""Lambda entry points. Each builds its runtime on import, so a wrong setting fails the start."""
