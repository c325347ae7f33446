"""Users, their identities and sessions, and invitations."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.routing import Answer, route
from authwire.db.pages import Page, PageQuery
from authwire.events.snapshots import Identity, Session, User
from authwire.hooks.chain import HookedOperation
from authwire.identity import creation, invitations, lookup, sessions, sign_in, store, users
from authwire.operation import Operation

HOOKED = (403, 409, 502, 504)  # the errors that a route which asks hooks may give
_ONE = "/api/admin/users/{user_id}"


@route("POST", "/api/admin/users", status=201, errors=HOOKED)
def create_user(op: HookedOperation, body: creation.UserDraft) -> User:
    """Create a user."""
    with lookup.naming_holder(op.db, email=body.email, username=body.username, identity=body.identity, user_id=body.id):
        return creation.create(op, body, "admin").view()


@route("GET", "/api/admin/users")
def list_users(op: Operation, query: lookup.UserQuery) -> Page[User]:
    """List users, oldest first."""
    return lookup.page(op.db, query)


@route("GET", _ONE)
def get_user(op: Operation, user_id: str) -> User:
    """Read a user."""
    return store.get(op.db, user_id).view()


@route("PATCH PUT", _ONE, errors=HOOKED)
def change_user(op: HookedOperation, user_id: str, body: users.UserChange) -> User:
    """Change a user. Each set of attributes that is given is replaced whole."""
    with lookup.naming_holder(op.db, email=body.email, username=body.username):
        return users.update(op, store.get(op.db, user_id), body).view()


@route("DELETE", _ONE, status=204, errors=HOOKED)
def delete_user(op: HookedOperation, user_id: str) -> None:
    """Delete a user, unlinking their linked users and revoking their sessions."""
    users.delete(op, store.get(op.db, user_id))


@route("POST", f"{_ONE}/deactivate", errors=HOOKED)
def deactivate_user(op: HookedOperation, user_id: str) -> User:
    """Deactivate a user, and revoke their sessions."""
    return users.set_status(op, store.get(op.db, user_id), "deactivated").view()


@route("POST", f"{_ONE}/reactivate", errors=HOOKED)
def reactivate_user(op: HookedOperation, user_id: str) -> User:
    """Let a deactivated user sign in again."""
    return users.set_status(op, store.get(op.db, user_id), "active").view()


@route("POST", f"{_ONE}/identities", status=201, errors=HOOKED)
def add_identity(op: HookedOperation, user_id: str, body: creation.IdentityDraft) -> Identity:
    """Add an identity to a user."""
    with lookup.naming_holder(op.db, identity=body):
        return Identity.model_validate(users.add_identity(op, store.get(op.db, user_id), body).snapshot())


@route("DELETE", f"{_ONE}/identities/{{identity_id}}", status=204, errors=HOOKED)
def remove_identity(op: HookedOperation, user_id: str, identity_id: str) -> None:
    """Remove an identity other than the last, and end the sessions that it opened."""
    users.remove_identity(op, store.get(op.db, user_id), identity_id)


@route("DELETE", f"{_ONE}/link", status=204, errors=(409,))
def unlink_user(op: HookedOperation, user_id: str) -> None:
    """Unlink a user from their primary user."""
    users.unlink(op, store.get(op.db, user_id))


@route(
    "POST",
    f"{_ONE}/sessions",
    status=201,
    errors=HOOKED,
    also={200: sign_in.Redirect, 201: sign_in.NewSession},
)
def create_session(op: HookedOperation, user_id: str, body: sign_in.VerifiedSignIn) -> Answer:
    """Open a session for a user. Use it for a sign-in that your application has verified, such as a social one."""
    result = sign_in.verified(op, store.get(op.db, user_id), body)
    return Answer(200 if isinstance(result, sign_in.Redirect) else 201, result)


@route("GET", f"{_ONE}/sessions")
def list_sessions(op: Operation, user_id: str, query: PageQuery) -> Page[Session]:
    """List a user's live sessions, newest first."""
    return sessions.page(op, user_id, query)


@route("DELETE", "/api/admin/sessions/{session_id}", status=204)
def revoke_session(op: Operation, session_id: str) -> None:
    """Revoke a session."""
    sessions.revoke_as_admin(op, session_id)


@route("POST", "/api/admin/invitations", status=201, errors=(409,))
def create_invitation(op: Operation, body: invitations.InvitationDraft) -> invitations.NewInvitation:
    """Invite someone. The token is shown only in this answer, and Authwire sends no mail."""
    with lookup.naming_verified_holder(op.db, body.email):
        return invitations.create(op, body)


@route("GET", "/api/admin/invitations")
def list_invitations(op: Operation, query: PageQuery) -> Page[invitations.Invitation]:
    """List invitations, newest first."""
    return invitations.page(op, query)


@route("DELETE", "/api/admin/invitations/{invitation_id}", status=204, errors=(409,))
def revoke_invitation(op: Operation, invitation_id: str) -> None:
    """Revoke an invitation that has not been accepted."""
    invitations.revoke(op, invitation_id)
