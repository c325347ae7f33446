"""`authwire erase`."""

import re
import shlex
from typing import Annotated

import typer

from authwire.cli import options, paths, searching, terminal, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import DryRun, Yes
from authwire.cli.output import Result, connected


@connected
def erase(
    api: Api,
    subject: Annotated[
        str, typer.Argument(metavar="WHO", help="A deleted user's id or email. With --type, any aggregate's id.")
    ],
    event_types: Annotated[
        list[str] | None, searching.types_option("--type", explanation="Erase only events of these types. Repeatable.")
    ] = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> Result:
    """Remove what is stored about a deleted user, or another aggregate.

    It exits 5 while the user exists. It finds their id from the email in their events, so give the id if those have
    expired or been erased. It gives a count and asks first.
    """
    types = options.chosen_types(event_types)
    is_email = "@" in subject and not types
    aggregate_id = _user_who_had(api, subject.strip()) if is_email else subject
    who = f"{subject.strip()} ({aggregate_id})" if is_email else aggregate_id
    asked = options.given(aggregateId=aggregate_id, types=types)

    answer = _ask(api, asked | {"dryRun": dry_run or not yes})
    if not (dry_run or yes):
        terminal.remark(f"This erases {_events(answer['count'])} of {who}.")
        options.confirm("It can't be undone. Erase?", yes=False, undone="erased")
        answer = _ask(api, asked)
    words = f"{'Would erase' if dry_run else 'Erasing'} {_events(answer['count'])} of {who}"
    hint = (
        "An event that is still on its way is delivered first, so a held endpoint delays this.\n"
        "Receivers, the topic's subscribers and backups keep their own copies."
    )
    return Result(answer | {"aggregateId": aggregate_id}, lambda _: terminal.item("", words), None if dry_run else hint)


def _ask(api: Api, erasure: Json) -> Json:
    """Post the erasure. If it is refused, the message names this command's option and not the API's field."""
    try:
        return api.post(paths.ERASURES, erasure)
    except Failure as failure:
        message = re.sub("^types:", "--type", str(failure))
        raise Failure(message.removeprefix("aggregateId: "), failure.code) from None


def _events(count: int) -> str:
    return views.counted(count, "event", "events")


def _user_who_had(api: Api, email: str) -> str:
    """The id of the deleted user who had this email. Only their events still tie the two together."""
    found = list(api.every(paths.EVENTS, q=email))
    own = (each for each in found if each["userId"] == each["aggregateId"])
    # A search also finds events that merely name the user, such as those of someone they were linked to.
    ids: list[str] = sorted({each["userId"] for each in own if (each["email"] or "").lower() == email.lower()})
    deleted = [each for each in ids if not api.find(f"{paths.USERS}/{each}")]
    if len(deleted) > 1:
        raise Failure("\n".join([f"Several deleted users had {email!r}; erase each by its id", *deleted]), Code.INVALID)
    living = list(api.every(paths.USERS, email=email))
    if deleted:
        if living:
            terminal.warn(f"The user {living[0]['id']} has this email now, and is not erased.")
        return deleted[0]
    if living or ids:
        user_id = living[0]["id"] if living else ids[0]
        raise Failure(f"That user still exists. Delete them first:\nauthwire users delete {user_id}", Code.CONFLICT)
    if found:
        raise Failure(
            f"Events have {email!r}, but none ties it to a user of the directory. To erase another aggregate, give its"
            f" id with --type. This lists the events:\nauthwire events list --search {shlex.quote(email)}",
            Code.NOT_FOUND,
        )
    raise Failure(f"No stored event ties {email!r} to a user. If you know their id, give that", Code.NOT_FOUND)
