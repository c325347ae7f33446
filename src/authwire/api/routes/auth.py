"""What end users call: signing up, in and out, and their own account."""

from authwire.api.routes.users import HOOKED
from authwire.api.routing import route
from authwire.events.snapshots import User
from authwire.hooks.chain import HookedOperation
from authwire.identity import creation, invitations, own_account, sign_in, users
from authwire.identity.attributes import ProfileChange
from authwire.identity.sessions import SignedIn
from authwire.values.models import View


class SignedUp(View):
    user: User


@route("POST", "/api/auth/signup", status=201, errors=HOOKED)
def sign_up(op: HookedOperation, body: creation.SignUp) -> SignedUp:
    """Sign up with a password. This needs the setting `signupEnabled`, and the email starts unverified."""
    return SignedUp(user=creation.sign_up(op, body).view())


@route("POST", "/api/auth/invitations/accept", status=201, errors=HOOKED)
def accept_invitation(op: HookedOperation, body: invitations.Acceptance) -> SignedUp:
    """Accept an invitation. This creates the user with a verified email, but does not sign them in."""
    return SignedUp(user=invitations.accept(op, body).view())


@route("POST", "/api/auth/login", errors=(401, 429, *HOOKED))
def log_in(op: HookedOperation, body: sign_in.Login) -> sign_in.NewSession | sign_in.Redirect:
    """Sign in with a password."""
    return sign_in.with_password(op, body)


@route("POST", "/api/auth/continue", errors=(401, *HOOKED))
def continue_sign_in(op: HookedOperation, body: sign_in.Continue) -> sign_in.NewSession | sign_in.Redirect:
    """Go on with a sign-in that a hook redirected. The hooks run again."""
    return sign_in.continued(op, body.continuation_token)


@route("POST", "/api/auth/token", errors=HOOKED)
def issue_token(op: HookedOperation, me: SignedIn) -> own_account.AccessToken:
    """Exchange a session token for a short-lived JWT."""
    return own_account.issue_token(op, me)


@route("GET", "/api/auth/me")
def get_me(op: HookedOperation, me: SignedIn) -> User:
    """Read the signed-in user."""
    return me.user.view()


@route("PATCH PUT", "/api/auth/me", errors=HOOKED)
def change_me(op: HookedOperation, me: SignedIn, body: ProfileChange) -> User:
    """Change the signed-in user's profile. Only an admin can change the email."""
    return users.update(op, me.user, body, session=me.session).view()


@route("POST", "/api/auth/password", status=204, errors=(429, *HOOKED))
def change_password(op: HookedOperation, me: SignedIn, body: own_account.PasswordChange) -> None:
    """Change the signed-in user's password. This ends their other sessions."""
    own_account.change_password(op, me, body)


@route("POST", "/api/auth/logout", status=204, errors=HOOKED)
def log_out(op: HookedOperation, me: SignedIn) -> None:
    """Sign out, which ends this session."""
    own_account.sign_out(op, me)
