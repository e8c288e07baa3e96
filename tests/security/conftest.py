import json

import pytest

from console.security.kms.issuer import Issuer
from tests.support.shared import shared_file


@pytest.fixture(scope="session")
def vector():
    """Reads a file of known answers: JSON is parsed, and anything else is bytes."""

    def read(name):
        data = shared_file(f"vectors/{name}").read_bytes()
        return json.loads(data) if name.endswith(".json") else data

    return read


@pytest.fixture(scope="session")
def now():
    return 1_800_000_000


@pytest.fixture(scope="session")
def issuer():
    return Issuer("kms.example.org")


@pytest.fixture(scope="session")
def alice(issuer, now):
    return issuer.key_ring("sip:alice@example.org", now)


@pytest.fixture(scope="session")
def bob(issuer, now):
    return issuer.key_ring("sip:bob@example.org", now)
