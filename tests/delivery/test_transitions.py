import re
from pathlib import Path

import authwire


def test_one_file_changes_the_state_of_deliveries():
    package = Path(authwire.__file__).parent
    files = [each for each in package.rglob("*") if each.suffix in (".py", ".sql") and "migrations" not in each.parts]
    writes = re.compile(r"(UPDATE|INSERT INTO|DELETE FROM) authwire\.deliveries\b(?! SET error = [^,]* WHERE)")
    assert {each.name for each in files if writes.search(each.read_text())} - {"schema.sql"} == {"transitions.sql"}
