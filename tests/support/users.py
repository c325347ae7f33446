"""What tests of the user directory share."""


def path(user, rest=""):
    return f"/api/admin/users/{user['id']}{rest}"


def add_sessions(system, each):
    """Store this many sessions for every identity, as its user or as their primary."""
    system.sql(
        """
        INSERT INTO authwire.sessions
            (id, tenant_id, user_id, identity_id, token_hash, provider, created_at, expires_at)
        SELECT gen_random_uuid(), u.tenant_id, coalesce(u.linked_to, u.id), i.id, uuid_send(gen_random_uuid()),
               i.provider, now(), now() + interval '1 day'
        FROM authwire.users u JOIN authwire.identities i ON i.user_id = u.id, generate_series(1, %s)
        """,
        each,
    )
