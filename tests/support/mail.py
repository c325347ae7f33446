"""What an application does for a reset or a verification, and what the reader of its mail then does."""

NEW_PASSWORD = "a brand new password"


def reset_token(api, user):
    return api.post(f"/api/admin/users/{user['id']}/password-resets", expect=201)["token"]


def verify_token(api, user):
    return api.post(f"/api/admin/users/{user['id']}/email-verifications", expect=201)["token"]


def reset(public, token, password=NEW_PASSWORD):
    return public.raw("POST", "/api/auth/password/reset", {"token": token, "newPassword": password}).status_code


def verify(me, token):
    return me.raw("POST", "/api/auth/email/verify", {"token": token}).status_code
