import re
import signal

import pytest

from tests.cli.processes import patched


def test_the_demo_tells_its_story_and_leaves_nothing(launch, temporary, here):
    demo = launch("demo", env={"AUTHWIRE_ALLOW_HTTP": "false", "AUTHWIRE_EXTENSIONS": "for_production"})
    result = demo.finish()
    assert '"email": "ada@example.com"' in result.out and "Signature verified" in result.out
    assert re.findall(r"Attempt \d: signature verified, answered (\d+)", result.out) == ["500", "500", "500", "200"]
    assert result.err == ""
    assert demo.descendants
    assert (demo.leftovers(), list(temporary.iterdir()), list(here.iterdir())) == ([], [], [])


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("import authwire.wire.request as r; r.sign = lambda *_: 'v1,AAAA'", "did not verify"),
        ("import authwire.verification as v; v.verify = lambda *_: None", "A changed body passed"),
        ("import authwire.delivery.policy as p; p._FIXED_SECONDS = ()", "gave up on the webhook too soon"),
    ],
)
def test_the_demo_fails_when_the_product_does(launch, temporary, fault, words):
    demo = launch("demo", program=patched(fault))
    result = demo.finish(1)
    assert words in result.err and "Done" not in result.out
    assert (demo.leftovers(), list(temporary.iterdir())) == ([], [])


def test_an_interrupted_demo_is_no_success(launch, temporary):
    demo = launch("demo")
    demo.wait_for(lambda: "Attempt 1" in demo.out)
    demo.popen.send_signal(signal.SIGINT)
    demo.finish(130)
    assert (demo.leftovers(), list(temporary.iterdir())) == ([], [])
