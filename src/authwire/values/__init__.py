"""Reading and checking what callers give: JSON, times, names, addresses and tokens."""
