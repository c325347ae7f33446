"""Endpoints' outages, and the health events that report them. docs/webhooks/outages.md has the rules as users see them.

rules.py decides, and outages.py reads and writes what it needs. The relay's part is in relay/reviews.py.
"""
