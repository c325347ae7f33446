"""The cache of decrypted secrets, in front of a KMS that only counts."""

import tracemalloc
from types import SimpleNamespace

from authwire.aws import vault as module
from authwire.aws.vault import Owner, Vault


class Kms:
    calls = 0

    def __init__(self, length):
        self._length = length

    def decrypt(self, EncryptionContext, **_):
        self.calls += 1
        return {"Plaintext": EncryptionContext["endpoint"].rjust(self._length).encode()}


def sealed(number):
    return Owner("default", "endpoint", str(number)), b"%200d" % number


def test_it_holds_a_hundred_thousand_secrets():
    vault = Vault(SimpleNamespace(kms=(kms := Kms(len("whsec_") + 44))), "key")
    for _ in range(2):
        assert all(int(vault.decrypt(*sealed(number))) == number for number in range(100_000))
    assert kms.calls == 100_000


def test_it_is_bounded_by_bytes_and_keeps_what_is_in_use(monkeypatch, request):
    monkeypatch.setattr(module, "_CACHE_BYTES", 1_000_000)
    tracemalloc.start()
    request.addfinalizer(tracemalloc.stop)
    for length in (50, 4096):
        before, vault = tracemalloc.get_traced_memory()[0], Vault(SimpleNamespace(kms=(kms := Kms(length))), "key")
        for number in range(1, 10_000):
            vault.decrypt(*sealed(0))
            vault.decrypt(*sealed(number))
        assert 700_000 < tracemalloc.get_traced_memory()[0] - before < 1_100_000
        assert kms.calls == 10_000 and not vault.knows(*sealed(1))
        del vault


def test_a_ciphertext_is_known_only_for_its_owner():
    vault, (owner, ciphertext) = Vault(SimpleNamespace(kms=Kms(50)), "key"), sealed(1)
    vault.decrypt(owner, ciphertext)
    assert vault.knows(owner, ciphertext)
    for other in ({"tenant_id": "other"}, {"kind": "hook"}, {"id": "2"}):
        assert not vault.knows(owner._replace(**other), ciphertext)
