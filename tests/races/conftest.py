from tests.support.races import race  # noqa: F401
