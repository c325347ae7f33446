"""A Django application in one file, which emits an event with each new member and receives the webhook.

pip install django
export DATABASE_URL=postgresql://...   # the database that Authwire uses
export WEBHOOK_SECRET=whsec_...        # of an endpoint for http://127.0.0.1:8000/webhooks
python examples/django_app.py runserver --noreload 8000
curl http://127.0.0.1:8000/members --json '{"email": "ada@example.com"}'
"""

import json
import os
import secrets

import django
from django.conf import settings
from django.core.management import execute_from_command_line
from django.db import IntegrityError, connection, models, transaction
from django.http import HttpResponse, JsonResponse
from django.urls import path
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST
from psycopg.conninfo import conninfo_to_dict

import authwire

WEBHOOK_SECRET = os.environ["WEBHOOK_SECRET"]
database = conninfo_to_dict(os.environ["DATABASE_URL"])
settings.configure(
    ALLOWED_HOSTS=["127.0.0.1", "localhost"],
    DATABASES={
        "default": {"ENGINE": "django.db.backends.postgresql", "NAME": database.pop("dbname"), "OPTIONS": database}
    },
    DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
    MIDDLEWARE=["django.middleware.csrf.CsrfViewMiddleware"],
    ROOT_URLCONF=__name__,
    SECRET_KEY=secrets.token_hex(),
)
django.setup()


class Member(models.Model):
    email = models.TextField(unique=True)

    class Meta:
        app_label = "example"


class SeenWebhook(models.Model):
    id = models.TextField(primary_key=True)

    class Meta:
        app_label = "example"


@csrf_exempt  # only so that curl can call it
@require_POST
def add_member(request):
    try:
        email = json.loads(request.body)["email"]
    except (ValueError, KeyError, TypeError):
        return JsonResponse({"error": 'send {"email": "..."}'}, status=400)
    try:
        with transaction.atomic():  # the member and the event commit together, or neither does
            member = Member.objects.create(email=email)
            authwire.emit(connection, "user.created", member.pk, {"email": member.email})
    except IntegrityError:
        return JsonResponse({"error": "that email is taken"}, status=409)
    return JsonResponse({"id": member.pk}, status=201)


@csrf_exempt  # a webhook has no CSRF token; its signature takes that place
@require_POST
def receive_webhook(request):
    try:
        event = authwire.verify(request.body, request.headers, WEBHOOK_SECRET)
    except authwire.VerificationError as error:
        return JsonResponse({"error": str(error)}, status=401)
    with transaction.atomic():  # the id is stored with the event's effect, so a repeat has none
        _, is_new = SeenWebhook.objects.get_or_create(id=request.headers["webhook-id"])
        if is_new:
            print("received", event["eventType"], event["data"], flush=True)
    return HttpResponse(status=204)


urlpatterns = [path("members", add_member), path("webhooks", receive_webhook)]

if __name__ == "__main__":
    with connection.schema_editor() as editor:  # a real project has migrations for this
        for model in (Member, SeenWebhook):
            if model._meta.db_table not in connection.introspection.table_names():
                editor.create_model(model)
    execute_from_command_line()
