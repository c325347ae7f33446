import base64
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from standardwebhooks import Webhook

import authwire
from tests.support.system import OTHER_SECRET, SECRET

BODY = '{"name":"Zoë"}'


def signed(secret=SECRET, age=0, body=BODY):
    at = datetime.now(UTC) - timedelta(seconds=age)
    return {
        "Webhook-Id": "id",
        "WEBHOOK-TIMESTAMP": str(int(at.timestamp())),
        "webhook-signature": "v2,other " + Webhook(secret).sign("id", at, body),
    }


def test_it_accepts_what_the_reference_library_signs_under_any_of_several_secrets():
    assert authwire.verify(BODY, signed(), SECRET) == {"name": "Zoë"}
    assert authwire.verify(BODY.encode(), signed(), [OTHER_SECRET, SECRET + "\n"]) == {"name": "Zoë"}


@given(
    st.binary(min_size=32, max_size=70), st.sampled_from([base64.b64encode, base64.urlsafe_b64encode]), st.booleans()
)
def test_a_secret_may_be_in_either_alphabet_padded_or_not(key, encode, padded):
    text = encode(key).decode()
    assert authwire.verify(BODY, signed(key), text if padded else text.rstrip("="))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: signed(OTHER_SECRET), "no signature matches"),
        (lambda: signed(body="{}"), "no signature matches"),
        (lambda: signed() | {"Webhook-Id": "another"}, "no signature matches"),
        (lambda: signed() | {"webhook-signature": "v1,é\ud800"}, "no signature matches"),
        (lambda: signed(age=400), "more than 300 seconds"),
        (lambda: signed(age=-400), "more than 300 seconds"),
        (lambda: signed() | {"WEBHOOK-TIMESTAMP": "9" * 5000}, "not a time"),
        (dict, "webhook-id header is missing"),
    ],
)
def test_it_refuses_with_the_cause(change, cause):
    with pytest.raises(authwire.VerificationError, match=cause):
        authwire.verify(BODY, change(), SECRET)


def test_an_empty_secret_or_a_parsed_body_is_the_callers_mistake():
    with pytest.raises(ValueError, match="empty"):
        authwire.verify(BODY, signed(), "whsec_")
    with pytest.raises(TypeError, match="raw bytes"):
        authwire.verify({"name": "Zoë"}, signed(), SECRET)


def test_verify_and_code_hook_import_only_the_standard_library():
    program = """
import sys
before = set(sys.modules)
from authwire import code_hook, verify
print({name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "{'authwire'}\n"
