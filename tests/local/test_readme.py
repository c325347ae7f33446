import shlex

import psycopg
from psycopg.conninfo import conninfo_to_dict

from authwire.local import database_url
from tests.test_docs import block


def test_two_commands_and_a_line_of_sql_give_a_verified_webhook(launch, new_database):
    url = new_database("template0")
    with psycopg.connect(url, autocommit=True) as connection:
        name = connection.info.dbname  # an ordinary role, which owns its database
        connection.execute(f"CREATE ROLE {name} LOGIN PASSWORD 'hunter2'; ALTER DATABASE {name} OWNER TO {name}")
    url = database_url.build(conninfo_to_dict(url) | {"user": name, "password": "hunter2"})

    def run(which, *more):
        program, *args = shlex.split(block(which).replace("postgresql://localhost/app", url), comments=True)
        assert program == "authwire"
        return launch(*args, *more)

    with psycopg.connect(url, autocommit=True) as app:
        app.execute("CREATE TABLE members (id bigserial PRIMARY KEY, email text)")
        stack = run("own-database", "--port", 0)
        stack.wait_for(lambda: "Authwire is running" in stack.out)
        early = run("own-receiver")
        early.wait_for(lambda: "Listening" in early.err)
        with app.transaction():
            app.execute(block("own-table"))
            app.execute("INSERT INTO members (email) VALUES ('ada@example.com')")
        early.wait_for(lambda: "member.created  ✓ verified" in early.out and "ada@example.com" in early.out)
        early.stop()

        late = run("own-receiver")
        late.wait_for(lambda: "Listening" in late.err)
        app.execute("DELETE FROM members")
        late.wait_for(lambda: "member.deleted  ✓ verified" in late.out)
        late.stop()
    result = stack.stop()
    assert "webhook  member.created to " in result.err and "hunter2" not in result.out + result.err
    assert "No `authwire dev` is running" in run("own-receiver").finish(6).err
