"""Password resets and email verifications. An admin gets the token, and the user to whom it is mailed uses it."""

from authwire.api.routes.users import HOOKED
from authwire.api.routing import route
from authwire.hooks.chain import HookedOperation
from authwire.identity import mailed_tokens, store
from authwire.identity.mailed_tokens import MailedToken
from authwire.identity.sessions import SignedIn
from authwire.operation import Operation


@route("POST", "/api/admin/users/{user_id}/password-resets", status=201, errors=(409,))
def create_password_reset(op: Operation, user_id: str) -> MailedToken:
    """Make a token that resets a user's password. It lasts an hour, and Authwire sends no mail."""
    return mailed_tokens.issue_reset(op, store.get(op.db, user_id))


@route("POST", "/api/auth/password/reset", status=204, errors=HOOKED)
def reset_password(op: HookedOperation, body: mailed_tokens.Reset) -> None:
    """Choose a new password with a mailed token. It verifies the email, and revokes every session."""
    mailed_tokens.reset_password(op, body)


@route("POST", "/api/admin/users/{user_id}/email-verifications", status=201, errors=(409,))
def create_email_verification(op: Operation, user_id: str) -> MailedToken:
    """Make a token that verifies a user's email. It lasts a day, and Authwire sends no mail."""
    return mailed_tokens.issue_verification(op, store.get(op.db, user_id))


@route("POST", "/api/auth/email/verify", status=204, errors=HOOKED)
def verify_email(op: HookedOperation, me: SignedIn, body: mailed_tokens.Verification) -> None:
    """Verify the signed-in user's email with a mailed token. Their other unproven identities are dropped."""
    mailed_tokens.verify_email(op, me, body)
