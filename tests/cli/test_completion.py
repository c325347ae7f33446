"""`authwire completion`."""

import os
from pathlib import Path

from tests.cli.processes import AUTHWIRE, run

# What bash itself does at a Tab: it sets these two, and calls the function that `complete` registered.
PRESS_TAB = """
eval "$(authwire completion bash)"
function=$(complete -p authwire | sed -E 's/.* -F ([^ ]+) .*/\\1/')
for line in "$@"; do
    read -ra COMP_WORDS <<< "$line"
    COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
    $function authwire
    echo "${COMPREPLY[@]}"
done
"""


def test_bash_completes_commands_options_and_values():
    completions = {
        "authwire users re": "reactivate remove-identity reset-token",
        "authwire deliveries list --si": "--since",
        "authwire events list --status f": "failed",
        "authwire events list --type user.del": "user.deleted",
    }
    env = {"PATH": f"{Path(AUTHWIRE[0]).parent}{os.pathsep}{os.environ['PATH']}"}
    result = run(*completions, program=["bash", "--norc", "-c", PRESS_TAB, "bash"], env=env)
    assert (result.out.splitlines(), result.err) == (list(completions.values()), "")
