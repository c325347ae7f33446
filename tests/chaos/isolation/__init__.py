"""What one endpoint or tenant costs another, and what waiting costs the bill. Ten worker processes, at real speed."""
