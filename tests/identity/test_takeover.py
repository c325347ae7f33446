"""Hypothesis plays a mailbox's owner against a stranger, through the real API and an honest application.

The stranger may give any address, keeps every password, identity, session and token that they ever had, and tries them
all after each step. `TAKEOVER_EXAMPLES=1000` with `--timeout 0` searches for longer.
"""

import os
import sys
from dataclasses import dataclass, field
from itertools import permutations, product
from uuid import uuid4

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from authwire.identity import passwords, throttle
from authwire.outbox import publisher
from tests.support import mail

EXAMPLES = int(os.environ.get("TAKEOVER_EXAMPLES", 8))
HOME, WORK, STRANGERS = "home@example.com", "work@example.com", "stranger@example.com"
USERS = "/api/admin/users"
DIRECTORY = """SELECT u.version, i.* FROM authwire.users u LEFT JOIN authwire.identities i ON i.user_id = u.id
               ORDER BY u.seq, i.seq"""

# The stranger signs up with the owner's address; or makes two linked users, keeps their mail, and moves one to it.
OPENINGS = ["squatter", *((*steps, moved) for steps in permutations(["sign_up", "social_sign_up"]) for moved in (0, 1))]

people = st.sampled_from(["stranger", "owner"])
emails = st.sampled_from([HOME, STRANGERS, WORK])
choices = st.integers(0, 5)


@dataclass
class Person:
    mailboxes: tuple
    passwords: list = field(default_factory=list)
    identities: list = field(default_factory=list)  # each with its user's id
    sessions: dict = field(default_factory=dict)  # by the password or identity's id, and the user's id
    mail: list = field(default_factory=list)

    def new_password(self):
        self.passwords.append(uuid4().hex)
        return self.passwords[-1]


def pick(things, choice):
    things = list(things)
    return things[-1 - choice % len(things)] if things else None


def tried(client, method, path, body=None):
    """The answer, or None if the request was refused."""
    response = client.raw(method, path, body)
    assert response.ok or response.status_code in (400, 401, 409), response.text
    return (response.json() if response.content else True) if response.ok else None


class Takeover(RuleBasedStateMachine):
    def __init__(self, system, db):
        super().__init__()
        self.system, self.db, self.api, self.public = system, db, system.api, system.public
        for table in ("sessions", "users", "invitations"):
            db.execute(f"DELETE FROM authwire.{table}")
        self.last_tried = None
        self.owner, self.stranger = Person((HOME, WORK)), Person((STRANGERS,))
        self.owners_accounts = set()  # all that the owner has ever been in
        self.plain_sign_ups = set()  # users who signed up with a password, and still have that email

    @initialize(opening=st.sampled_from([*OPENINGS, None]), clicked=st.booleans())
    def the_stranger_prepares(self, opening, clicked):
        if opening == "squatter":
            self.sign_up("stranger", HOME)
            self.sign_in(self.stranger)
            self.add_identity("stranger", 0)
        elif opening:
            *steps, moved = opening
            for step in steps:
                getattr(self, step)("stranger", STRANGERS)
                self.sign_in(self.stranger)
                self.ask_for_mail("verify", 0, at_once=True)
            for kind in ("reset", "verify"):
                self.ask_for_mail(kind, moved, at_once=False)
            self.change_email("stranger", moved, HOME)
        if clicked:
            self.verify_on_a_bare_click(0)

    # What either of them can do. The owner gives only their own addresses.

    @rule(who=people, email=emails)
    def sign_up(self, who, email):
        body = {"email": self.given(who, email), "password": getattr(self, who).new_password()}
        if made := tried(self.public, "POST", "/api/auth/signup", body):
            self.plain_sign_ups.add(made["user"]["id"])

    @rule(who=people, email=emails)
    def social_sign_up(self, who, email):
        person, email = getattr(self, who), self.given(who, email)
        user = self.system.social_user(email, emailVerified=email in person.mailboxes)
        person.identities.append((user["id"], user["identities"][0]["id"]))

    @rule(who=people, email=emails)
    def invite(self, who, email):
        if made := tried(self.api, "POST", "/api/admin/invitations", {"email": self.given(who, email)}):
            self.deliver("invite", made, at_once=True)

    @rule(kind=st.sampled_from(["reset", "verify"]), choice=choices, at_once=st.booleans())
    def ask_for_mail(self, kind, choice, at_once):
        route = {"reset": "password-resets", "verify": "email-verifications"}[kind]
        if (user := pick(self.users(), choice)) and (made := tried(self.api, "POST", f"{USERS}/{user['id']}/{route}")):
            self.deliver(kind, made, at_once)

    @rule(who=people)
    def open_old_mail(self, who):
        person = getattr(self, who)
        while person.mail:
            self.use(person, *person.mail.pop())

    @rule(who=people, choice=choices, email=emails)
    def change_email(self, who, choice, email):
        if user := pick(self.users_of(getattr(self, who)), choice):
            tried(self.api, "PATCH", f"{USERS}/{user['id']}", {"email": self.given(who, email)})
            self.plain_sign_ups.discard(user["id"])

    @rule(who=people, choice=choices)
    def add_identity(self, who, choice):
        person = getattr(self, who)
        if user_id := pick((user_id for _, user_id in person.sessions), choice):
            added = self.api.post(f"{USERS}/{user_id}/identities", {"provider": "github", "subject": uuid4().hex})
            person.identities.append((user_id, added["id"]))

    @rule(who=people)
    def change_password(self, who):
        person = getattr(self, who)
        for (secret, _), me in list(person.sessions.items()):
            if secret in person.passwords:
                body = {"currentPassword": secret, "newPassword": person.new_password()}
                tried(me, "POST", "/api/auth/password", body)

    @rule(choice=choices)
    def verify_on_a_bare_click(self, choice):
        """An admin's `emailVerified`, for the users of whom docs/reference/linking-rules.md says that this is safe."""
        safe = [
            user
            for user in self.users()
            if not user["emailVerified"]
            and user["has_password"]
            and (user["id"] in self.plain_sign_ups or len(user["identities"]) == 1)
        ]
        if user := pick(safe, choice):
            self.api.patch(f"{USERS}/{user['id']}", {"emailVerified": True})

    # What must hold

    @invariant()
    def the_stranger_is_in_no_account_of_the_owners(self):
        directory = self.db.execute(DIRECTORY).fetchall()
        if directory == self.last_tried:
            return
        self.last_tried = directory
        self.owners_accounts |= self.sign_in(self.owner)
        assert not self.sign_in(self.stranger) & self.owners_accounts

    @rule(choice=choices)
    def the_owner_gets_back_in(self, choice):
        """With nothing but the mailbox."""
        if user := pick((each for each in self.users() if each["email"] in self.owner.mailboxes), choice):
            self.recover(user)

    def teardown(self):
        if not sys.exception():
            for user in self.users():
                if user["email"] in self.owner.mailboxes:
                    self.recover(user)
                    self.the_stranger_is_in_no_account_of_the_owners()

    def recover(self, user):
        asked = self.api.raw("POST", f"{USERS}/{user['id']}/password-resets")
        if asked.status_code == 409:  # two separate accounts with one address, which has only one password
            user = {**user, "id": asked.json()["error"]["info"]["userId"]}
        token = asked.json()["token"] if asked.ok else mail.reset_token(self.api, user)
        assert mail.reset(self.public, token, password := self.owner.new_password()) == 204
        account = self.api.get(f"{USERS}/{user['id']}")["linkedTo"] or user["id"]
        assert self.system.login(user["email"], password)["user"]["id"] == account

    # The application, and the two people's habits

    def given(self, who, email):
        return HOME if (who, email) == ("owner", STRANGERS) else email

    def users(self):
        rows = self.db.execute("SELECT user_id::text FROM authwire.identities WHERE password_hash IS NOT NULL")
        with_password = {user_id for (user_id,) in rows}
        return [user | {"has_password": user["id"] in with_password} for user in self.api.every(USERS)]

    def users_of(self, person):
        accounts = {user_id for _, user_id in person.sessions}
        return [user for user in self.users() if accounts & {user["id"], user["linkedTo"]}]

    def deliver(self, kind, made, at_once):
        reader = self.owner if made["email"] in self.owner.mailboxes else self.stranger
        if at_once:
            self.use(reader, kind, made["token"])
        else:
            reader.mail.append((kind, made["token"]))

    def use(self, person, kind, token):
        if kind == "reset":
            tried(
                self.public, "POST", "/api/auth/password/reset", {"token": token, "newPassword": person.new_password()}
            )
        elif kind == "invite":
            body = {"token": token, "password": person.new_password()}
            tried(self.public, "POST", "/api/auth/invitations/accept", body)
        else:
            any(tried(me, "POST", "/api/auth/email/verify", {"token": token}) for me in person.sessions.values())

    def sign_in(self, person):
        """Try every way in, forget those that are closed for good, and give the accounts that are reached."""
        reached = set()
        for key, me in list(person.sessions.items()):
            if user := tried(me, "GET", "/api/auth/me"):
                reached |= {user["id"], user["linkedTo"] or user["id"]}
            else:
                me.post("/api/auth/token", expect=401)
                del person.sessions[key]

        def keep(secret, answer):
            if answer:
                reached.add(answer["user"]["id"])
                person.sessions.setdefault((secret, answer["user"]["id"]), self.system.client(answer["sessionToken"]))
            return answer

        def opens(password):
            bodies = ({"email": email, "password": password} for email in addresses)
            return any(keep(password, tried(self.public, "POST", "/api/auth/login", body)) for body in bodies)

        rows = self.db.execute("SELECT subject FROM authwire.identities WHERE password_hash IS NOT NULL ORDER BY 1")
        addresses = [address for (address,) in rows]
        person.passwords = list(filter(opens, person.passwords))
        person.identities = [
            (user_id, each)
            for user_id, each in person.identities
            if keep(each, tried(self.api, "POST", f"{USERS}/{user_id}/sessions", {"identityId": each}))
        ]
        return reached


@pytest.fixture
def new_story(system, monkeypatch):
    monkeypatch.setattr(publisher, "publish_briefly", lambda *_: None)  # the slowest part of a request
    # The throttle would hide a way in.
    monkeypatch.setattr(throttle, "check_password", lambda _op, _email, *given: passwords.matches(*given))
    with system.connect(autocommit=True) as db:
        yield lambda: Takeover(system, db)


def test_the_shortest_attacks_from_every_opening_fail(new_story):
    """A brief random search would miss some of these."""
    for opening, clicked, by_google in product(OPENINGS, (True, False), (True, False)):
        print(opening, clicked, by_google)
        story = new_story()
        story.the_stranger_prepares(opening, clicked)
        if by_google:
            story.open_old_mail("stranger")
            story.social_sign_up("owner", HOME)
            story.the_stranger_is_in_no_account_of_the_owners()
            for choice in (1, 2):
                story.ask_for_mail("verify", choice, at_once=True)
            story.the_stranger_is_in_no_account_of_the_owners()
        story.teardown()


def test_a_stranger_never_gets_into_the_owners_account_and_the_owner_always_does(new_story):
    search = settings(
        max_examples=EXAMPLES,
        stateful_step_count=12,
        phases=[Phase.generate],  # a failure prints its dozen steps, and shrinking them would take minutes
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(new_story, settings=search)
