// The moments at which blocking hooks run, and the templates that each offers.

export const TRIGGERS = {
  "user.pre_validate": "Before a sign-up's fields are accepted",
  "user.pre_create": "Before a user is created",
  "user.profile.pre_update": "Before a user is changed or deactivated",
  "user.pre_delete": "Before a user is deleted",
  "identity.pre_create": "Before an identity is added",
  "identity.pre_delete": "Before an identity is removed",
  "password.pre_update": "Before a password is changed",
  "session.pre_create": "Before a sign-in",
  "session.pre_delete": "Before a user signs out",
  "oidc.jwt.pre_create": "Before an access token is signed",
};

export const TEMPLATES = {
  "account-linking": { trigger: "session.pre_create", does: "Links users who hold the same verified email" },
  "ensure-username": { trigger: "session.pre_create", does: "Gives a username to a user who has none" },
  "set-preferred-username": { trigger: "oidc.jwt.pre_create", does: "Adds the preferred_username claim" },
};
