"""Users, their identities, sessions, invitations and tokens."""
