"""How a tenant's webhooks are doing: counts over time, and what needs attention."""
