import pytest

from authwire.infra import settings


@pytest.mark.parametrize(
    "url", ["http://10.0.0.1:80", "http://127.0.0.1:1@example.com", "http://127.0.0.1.example.com:80", "127.0.0.1:80"]
)
def test_the_local_stacks_address_must_be_loopback(monkeypatch, url):
    monkeypatch.setenv("AUTHWIRE_AWS_ENDPOINT_URL", url)
    with pytest.raises(settings.SettingsError, match=r"AUTHWIRE_AWS_ENDPOINT_URL is wrong.*loopback"):
        settings.load()
