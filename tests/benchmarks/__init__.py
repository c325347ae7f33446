"""`make bench`. Nothing here is a test: it measures, and compares with the targets."""
