"""SIPp as the MCPTT server: the exchanges that many scenarios share."""

import asyncio
import contextlib
import re

from tests.interop.desk import open_desk
from tests.interop.sipp import mcptt
from tests.interop.sipp.mcptt import DESK1, FIRE, FOREVER, FUNCTION, for_the_function, info, info_has
from tests.interop.sipp.runner import switchboard
from tests.interop.sipp.scenario import header_has, header_is, literal, message_has, receive, reply, request
from tests.support.rig import until

FROM_THE_FUNCTION = [  # 6.3.3.1.11
    mcptt.ACCEPT_CONTACT,
    f"P-Asserted-Identity: <{FUNCTION}>",
    f"P-Asserted-Service: {mcptt.ICSI}",
]
FOCUS = f"Contact: <sip:session@[here]>{mcptt.TAGS};isfocus"

REGISTRATION = [  # 7.2.1
    receive(
        "REGISTER",
        message_has("^REGISTER sip:example[.]org[ ;]"),
        header_has("To", literal(DESK1)),
        mcptt.HAS_CONTACT_TAGS,
    ),
    reply(200, ["[last_Contact:]", "Expires: 600"]),
]
DEREGISTRATION = [receive("REGISTER", message_has("(Expires: *|;expires=)0[;[:cntrl:]]")), reply(200)]
PUBLISHED = reply(200, ["SIP-ETag: tag[pid]", f"Expires: {FOREVER}"])


def publication(event, *checks):
    return receive(
        "PUBLISH",
        for_the_function("PUBLISH"),
        header_is("Event", event),
        header_is("Expires", FOREVER),
        checks,
    )


def to_console(method, headers=(), parts=()):
    return request(method, "sip:desk1@[there]", FUNCTION, f"<{DESK1}>", headers, parts)


class Server:
    """One edition of the server, and the console that is its client."""

    def __init__(self, board, desk, stack, plain):
        self.board, self.desk, self.stack, self.plain = board, desk, stack, plain
        self.play = board.play
        self.client_id = None

    async def register(self):
        await self.play(REGISTRATION)
        first = (await until(lambda: self.board.waiting("PUBLISH")))[0]
        self.client_id = re.search(r"urn:uuid:[-0-9a-f]{36}", first.decode())[0]

    def authorisation(self, token=None):
        """7.2.2 with a token, 7.2.3 without."""
        return publication(
            "poc-settings",
            self.info_has(access_token=token, request_uri=None if token else DESK1, client_id=self.client_id),
            header_has("Content-Type", "application/poc-settings[+]xml"),
            message_has(f'urn:oma:params:xml:ns:poc:poc-settings.*<entity id="{self.client_id}"'),
            message_has("<answer-mode>automatic</answer-mode>"),
        )

    def affiliation(self):
        """9.2.1.2."""
        return publication(
            "presence",
            self.info_has(request_uri=DESK1),
            header_has("Content-Type", "application/pidf[+]xml"),
            message_has(f'entity="{literal(DESK1)}".*<tuple id="{self.client_id}"'),
            message_has("urn:3gpp:ns:mcpttPresInfo:1[.]0.*p-id[^<]*>[^<]"),
            [message_has(f'affiliation group="{literal(group)}"') for group in mcptt.GROUP_OF.values()],
        )

    async def admit(self, token=None):
        await self.register()
        await self.play(self.authorisation(token), PUBLISHED)
        await self.play(self.affiliation(), PUBLISHED)
        self.board.in_service = True
        await self.desk.reaches(link="registered")

    def info(self, **values):
        return info(plain=self.plain, **values)

    def info_has(self, **values):
        return info_has(plain=self.plain, **values)

    def notification(self, *parts, group=FIRE, **values):
        """6.3.3.1.11."""
        body = self.info(request_uri=DESK1, calling_group=group, **values)
        return to_console("MESSAGE", FROM_THE_FUNCTION, [body, *parts])

    async def notify(self, *parts, **values):
        await self.play(self.notification(*parts, **values), receive(200))

    async def alert_from(self, user):
        """6.3.3.1.12."""
        await self.notify(mcptt.LOCATION, calling_user=user, alert=True, org="City Fire")

    async def receipt(self, *, alert):
        """6.3.3.1.20."""
        await self.notify(alert=alert, alert_received=True, client_id=self.client_id)

    async def settle(self):
        """Once the console answers this, it has read all that was sent before."""
        await self.play(to_console("OPTIONS"), receive(200))


@contextlib.asynccontextmanager
async def sipp_server(folder, stack, *, plain=False):
    async with (
        switchboard(folder / "sipp") as board,
        open_desk(folder, stack, board.address, xml_values="plain" if plain else "wrapped") as desk,
    ):
        yield Server(board, desk, stack, plain)
        unasked = [board.waiting(method) for method in ("MESSAGE", "INVITE", "BYE")]
        assert not any(unasked), f"The console also sent {unasked}"
        if desk.state()["link"] == "registered":
            await asyncio.gather(board.play(DEREGISTRATION), desk.position.close())
