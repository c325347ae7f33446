"""A Django project that installs Authwire in a migration. Run `python manage.py test`.

It needs Django, Authwire, and a Postgres that PGHOST, PGUSER and the like lead to.
"""

import os

from django.core.management import execute_from_command_line

if __name__ == "__main__":
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "settings")
    execute_from_command_line()
