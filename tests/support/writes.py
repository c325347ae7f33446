"""A system with one of everything, and a valid call of every route that writes."""

from uuid import uuid4

from tests.support.system import PASSWORD


class World:
    def __init__(self, system, receiver):
        api = system.api
        self.system = system
        self.app = receiver(500)
        self.endpoint = system.endpoint(self.app, retryPolicy="exponential", maxAttempts=1)
        system.emit()
        system.work()
        self.delivery = system.delivery(self.endpoint)
        self.aggregate_id = api.get(f"/api/admin/events/{self.delivery['eventId']}")["aggregateId"]
        self.event_type = api.post("/api/admin/event-types", {"name": "order.placed"})
        self.user = system.user("ada@example.com", password=PASSWORD, emailVerified=True)
        self.identity = api.post(f"/api/admin/users/{self.user['id']}/identities", {"provider": "git", "subject": "1"})
        self.linked = system.social_user("ada@example.com")
        self.deactivated = api.post(f"/api/admin/users/{system.user()['id']}/deactivate")
        self.session = system.login("ada@example.com")
        self.me = system.client(self.session["sessionToken"])
        self.invitation = api.post("/api/admin/invitations", {"email": "guest@example.com"})
        self.reset = api.post(f"/api/admin/users/{self.user['id']}/password-resets")
        self.verification = api.post(f"/api/admin/users/{self.user['id']}/email-verifications")
        self.key = api.post("/api/admin/keys", {"role": "viewer"})
        self.link = api.post("/api/admin/portal-links")
        self.customer = system.endpoint(self.app, [], customer="acme")["customer"]
        self.gate = receiver({"is_allowed": True, "redirect": "https://app.example.com/terms"}, {"is_allowed": True})
        self.hook = system.hook("session.pre_create", self.gate)
        self.continuation = system.login("ada@example.com")["continuationToken"]

    def path(self, route):
        user = {"link": self.linked, "reactivate": self.deactivated}.get(route.path.rpartition("/")[2], self.user)
        return route.path.format(
            user_id=user["id"],
            identity_id=self.identity["id"],
            session_id=self.session["session"]["id"],
            invitation_id=self.invitation["id"],
            webhook_id=self.endpoint["id"],
            delivery_id=self.delivery["id"],
            event_id=self.delivery["eventId"],
            hook_id=self.hook["id"],
            key_id=self.key["id"],
            link_id=self.link["id"],
            customer=self.customer,
            name=self.event_type["name"],
        )

    def body(self, route):
        if "body" not in route.parameters:
            return None
        return {
            "accept_invitation": {"token": self.invitation["token"], "password": PASSWORD},
            "add_identity": {"provider": "apple", "subject": "2"},
            "backfill_webhook": {},
            "change_event_type": {"description": "Changed"},
            "change_hook": {"onFailure": "allow"},
            "change_me": {"name": "Changed"},
            "change_password": {"currentPassword": PASSWORD, "newPassword": "another password"},
            "change_settings": {"autoLink": False},
            "change_user": {"name": "Changed", "password": "another password"},
            "change_webhook": {"isActive": False},
            "continue_sign_in": {"continuationToken": self.continuation},
            "create_event": {"eventType": "user.created", "aggregateId": str(uuid4()), "data": {}},
            "create_event_type": {"name": "order.paid"},
            "create_hook": {"trigger": "user.pre_delete", "url": self.gate.url},
            "create_invitation": {"email": "another@example.com"},
            "create_key": {"role": "admin"},
            "create_portal_link": {},
            "create_session": {},
            "create_tenant": {"id": "acme"},
            "create_user": {"email": "new@example.com"},
            "create_webhook": {"url": self.app.url, "events": []},
            "erase": {"aggregateId": self.aggregate_id, "types": ["user.created"]},
            "import_users": {"users": [{"email": "imported@example.com"}]},
            "log_in": {"email": "ada@example.com", "password": PASSWORD},
            "recover_webhook": {"since": "2000-01-01T00:00:00Z"},
            "replay_deliveries": {},
            "reset_password": {"token": self.reset["token"], "newPassword": "another password"},
            "send_test_hook": {},
            "send_test_webhook": {},
            "sign_up": {"email": "new@example.com", "password": PASSWORD},
            "plan_configuration": {},
            "try_template": {"template": "{{ id }}", "event": {}},
            "try_filter": {"filter": {"eventType": ["user.created"]}, "event": {}},
            "verify_email": {"token": self.verification["token"]},
        }[route.function.__name__]

    def call(self, route, client=None):
        own = self.system.api if route.roles else self.me if "me" in route.parameters else self.system.public
        return (client or own).raw(route.method, self.path(route), self.body(route))
