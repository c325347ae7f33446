"""The address of a user's Postgres, as they type it and as it is shown. No message here quotes a password."""

import re
from collections.abc import Mapping
from urllib.parse import quote, urlencode

import psycopg
from psycopg.conninfo import conninfo_to_dict

from authwire.local.postgres import StartError

# A URL for SQLAlchemy names a driver after the `+`.
_SCHEME = re.compile(r"^(postgres(ql)?|postgis)(\+\w+)?://", re.IGNORECASE)
_SECRETS = ("password", "sslpassword")
_ADVICE = "must look like postgresql://user:password@host:5432/database, with the password percent-encoded"


def parse(typed: str) -> dict[str, str]:
    """libpq's parameters, from a URL or from `name=value` pairs."""
    url = _SCHEME.sub("postgresql://", typed.strip())
    is_url = url.startswith("postgresql://")
    authority, _, rest = url.removeprefix("postgresql://").partition("/")
    # libpq would read the rest of a password that holds / or @ as the address, and quote that in its errors.
    is_ambiguous = is_url and (authority.count("@") > 1 or "@" in rest.partition("?")[0])
    if not url or is_ambiguous or (not is_url and re.match(r"[\w+:]+://", url)):
        raise StartError(f"--database-url {_ADVICE}")
    try:
        parameters = {name: str(value) for name, value in conninfo_to_dict(url).items()}
    except (psycopg.ProgrammingError, UnicodeError) as error:
        unknown = re.search(r'invalid URI query parameter: "(\w+)"', str(error))
        if unknown and "@" not in url.partition("?")[2]:
            raise StartError(f"--database-url has the parameter {unknown[1]}, which Postgres does not know") from None
        raise StartError(f"--database-url {_ADVICE}") from None
    if not re.fullmatch(r"[0-9,]*", parameters.get("port", "")):
        raise StartError(f"--database-url {_ADVICE}")
    return parameters


def build(parameters: Mapping[str, str]) -> str:
    rest = dict(parameters)
    user, password, database = (quote(rest.pop(name, ""), safe="") for name in ("user", "password", "dbname"))
    address = ""
    # A socket's folder, an IPv6 address or a list of hosts stays in the query.
    if re.fullmatch(r"[\w.-]+", rest.get("host", "")) and rest.get("port", "").isdecimal():
        address = f"{rest.pop('host')}:{rest.pop('port')}"
    who = f"{user}:{password}@" if password else f"{user}@" if user else ""
    query = f"?{urlencode(rest, quote_via=quote, safe='/')}" if rest else ""
    return f"postgresql://{who}{address}/{database}{query}"


def without_password(url: str) -> str:
    return build({name: value for name, value in parse(url).items() if name not in _SECRETS})
