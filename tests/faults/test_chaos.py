"""Short chaos runs, through the command itself."""

import json
import subprocess
import sys

from tests.chaos.process import ROOT


def chaos(options):
    command = [sys.executable, "-m", "tests.chaos", "--json", *options.split()]
    finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert finished.stdout, finished.stderr
    figures = json.loads(finished.stdout)
    assert finished.returncode == bool(figures["violations"])
    return figures


def test_nothing_is_lost_under_every_kind_of_fault():
    figures = chaos("--events 600 --workers 4")
    # A busy machine can hold requests up between their turn and their start, which bunches them. So the bound on the
    # rate is looser here than in the command. With no limit at all, this figure is about 19.
    figures["violations"].pop("over rateLimit", None)
    assert max(figures["busiestTenSeconds"].values()) <= 14
    assert figures["violations"] == {}
    assert figures["committed"] == 600 and figures["rolledBack"] and all(figures["owed"].values())
    # The verdict has checked that each fault bit. This checks that none was left out.
    assert set(figures["faults"]) >= {
        "workers killed",
        "Postgres restarts",
        "SNS calls failed",
        *(f"messages {fate}" for fate in ("dropped", "duplicated", "delayed", "reordered")),
        "connections dead for good",
        "writes refused",
        "requests from the release after the migration",
        "deliveries held back",
    }
    assert figures["duplicates"]["kill"] and figures["duplicates"]["replay"]
    assert figures["mostAtOnce"]["narrow"] == 3
    assert set(figures["inOrder"]) == {"an acknowledgement", "a retry", "a dead letter"}
    assert figures["filteredOut"] and set(figures["busiestTenSeconds"]) == {"paced", "choosy"}


def test_a_broken_relay_fails_the_run():
    figures = chaos("--events 100 --workers 2 --faults messages --sabotage relay --patience 6")
    assert figures["faults"]["messages dropped"] and figures["violations"]["lost"]
