"""The link's faults over real sockets, on each stack: direct, and behind Kamailio as the registrar.

The link's intervals are shortened here. tests/client/link checks the real ones on a simulated clock.
"""

import asyncio
import contextlib

import pytest

from console.mcptt.terms import Channel
from tests.interop.desk import open_desk
from tests.interop.kamailio import needs_kamailio, registrar
from tests.support.ports import LOOPBACK, free_port
from tests.support.rig import DESK1, FIRE, until, uri
from tests.support.sip.site import ALL_BUT_REGISTER, NOT_AFFILIATED, SILENCE, Site, on_a_socket

pytestmark = pytest.mark.usefixtures("short_link_intervals")


async def check_an_alert_arrives(desk, site, name):
    await desk.reaches(link="registered")
    await until(site.reaches_desk)
    site.raise_alert(uri(name))
    await until(lambda: uri(name) in desk.state(FIRE)["alerts"], 10)


async def check_the_alarm_stands(desk, site, answer):
    """Through at least one whole attempt to log on again."""
    site.fail(ALL_BUT_REGISTER, answer)
    await desk.reaches(link="lost")
    registered, attempts = (
        len(desk.told("registered")),
        {r.header("call-id") for r in site.got("poc-settings")},
    )
    await until(lambda: len({r.header("call-id") for r in site.got("poc-settings")} - attempts) >= 2)
    assert len(desk.told("registered")) == registered, desk.log()
    site.forget_logon()
    site.mend()


@contextlib.asynccontextmanager
async def behind_a_registrar(folder, site, port, **options):
    site.contact, site.source = DESK1, (LOOPBACK, port)
    async with on_a_socket(site) as site_port, registrar(folder, site_port, port, **options) as core:
        yield core, site_port


async def test_whatever_the_server_forgets_is_mended(tmp_path, stack):
    site = Site(subscribe_seconds=2)
    async with on_a_socket(site), open_desk(tmp_path, stack, site.address) as desk:
        await check_an_alert_arrives(desk, site, "first")

        site.forget_binding()
        await check_an_alert_arrives(desk, site, "after-a-lost-binding")

        site.forget_binding()
        site.forget_logon()
        site.fail(ALL_BUT_REGISTER, lambda _: 200 if site.contact else 403)
        await check_an_alert_arrives(desk, site, "after-403")

        site.affiliated.clear()
        await check_an_alert_arrives(desk, site, "after-a-lost-affiliation")

        shown = []
        desk.position.subscribe(lambda _: shown.append(desk.position.channel(Channel(FIRE)).affiliated))
        site.answers = {"INVITE": NOT_AFFILIATED}
        desk.do("call", group=FIRE)
        await until(lambda: False in shown and shown[-1] is not False)

        if stack == "asyncio":  # pjsua2 cannot subscribe
            await until(lambda: len(site.subscriptions) == 2)
            site.requests.clear()
            await until(
                lambda: any(r.has_to_tag and r.header("expires") != "0" for r in site.got("SUBSCRIBE"))
            )
            site.notify("presence", "terminated;reason=deactivated")
            await until(lambda: "presence" in site.subscriptions)


async def test_the_token_goes_in_register_when_a_bare_one_is_refused(tmp_path, stack, monkeypatch):
    monkeypatch.setenv("MCPTT_ACCESS_TOKEN", "a.b.c")

    def wants_the_token(request):
        return 200 if request.read_bodies().info.access_token == "a.b.c" else 403

    site = Site({"REGISTER": wants_the_token})
    async with on_a_socket(site), open_desk(tmp_path, stack, site.address) as desk:
        await check_an_alert_arrives(desk, site, "first")
        await until(lambda: len(site.got("presence")) >= 2)
        assert not desk.told("link_lost"), desk.log()


@needs_kamailio
@pytest.mark.parametrize(("transport", "answers_options"), [("udp", True), ("tcp", False)])
async def test_a_core_hides_neither_a_dead_server_nor_its_own_restart(
    tmp_path, stack, transport, answers_options
):
    site, port, folder = Site(), free_port(), tmp_path / "core"
    async with (
        behind_a_registrar(folder, site, port, answers_options=answers_options) as (core, site_port),
        open_desk(tmp_path, stack, core.address, transport=transport) as desk,
    ):
        await check_an_alert_arrives(desk, site, "first")

        await check_the_alarm_stands(desk, site, 503)
        assert any("SIP status 500" in event.text for event in desk.told("link_lost")), desk.log()  # 16.7
        await check_an_alert_arrives(desk, site, "after-503")

        await check_the_alarm_stands(desk, site, SILENCE if answers_options else 504)
        await check_an_alert_arrives(desk, site, "after-a-timeout")

        await core.kill()
        site.raise_alert(uri("during-the-restart"))
        await asyncio.sleep(0.1)
        async with registrar(folder, site_port, port, answers_options=answers_options):
            await until(lambda: uri("during-the-restart") in desk.state(FIRE)["alerts"])
            await desk.position.close()


@needs_kamailio
async def test_at_start_a_core_without_its_server_gives_way_to_the_standby(tmp_path, stack):
    dead, standby = Site(dict.fromkeys(ALL_BUT_REGISTER, 504)), Site()
    async with (
        behind_a_registrar(tmp_path / "core", dead, free_port()) as (core, _),
        on_a_socket(standby),
        open_desk(tmp_path, stack, core.address, standby=standby.address) as desk,
    ):
        await check_an_alert_arrives(desk, standby, "first")
        assert dead.got("poc-settings")
        assert not desk.told("link_lost"), desk.log()
