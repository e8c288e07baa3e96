import pytest

from console.diagnosis.connection import check_connection
from console.settings.model import Group, Server, Settings, User
from tests.diagnosis.scripted_core import running_core
from tests.interop.kamailio import PASSWORD, kamailio, needs_kamailio, registrar
from tests.support.ports import free_port
from tests.support.rig import DESK1, FIRE, training_rig, uri
from tests.support.security.authority import Authority

pytestmark = needs_kamailio


def position(user, address, **server):
    return Settings(user, Server(address, uri("mcptt"), **server), groups=(Group(FIRE),))


def outcomes(steps):
    return " ".join(step.outcome for step in steps)


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
async def test_a_desk_behind_a_core_that_challenges_passes(tmp_path, transport):
    authority = Authority(tmp_path) if transport == "tls" else None
    files = {"ca_file": str(authority.file)} if authority else {}
    async with (
        training_rig(tmp_path) as rig,
        kamailio(tmp_path / "core", rig.network, algorithm="SHA-256", authority=authority) as core,
    ):
        settings = position(User(DESK1, uri("seat1")), core.address, transport=transport, **files)
        steps = await check_connection(settings, password=PASSWORD)
        assert outcomes(steps) == "passed " * 6 + "unconfirmed", steps
        assert not core.faults()


async def test_a_dead_server_is_seen_behind_a_registrar_that_answers_options(tmp_path):
    async with running_core() as server:
        port = int(server.address.partition(":")[2])
        async with registrar(tmp_path / "core", port, free_port(), answers_options=True) as core:
            alive = await check_connection(position(User(DESK1), core.address))
            server.answers = dict.fromkeys(("poc-settings", "presence", "SUBSCRIBE"), 503)
            dead = await check_connection(position(User(DESK1), core.address))
    assert outcomes(alive) == "passed " * 6 + "unconfirmed", alive
    assert outcomes(dead) == "passed passed passed failed skipped skipped skipped"
    assert "gets 500" in dead[3].text
