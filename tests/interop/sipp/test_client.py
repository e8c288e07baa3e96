"""SIPp plays two clients against the training server: Desk 2 is in emergency, and Desk 1 cancels it."""

import contextlib

import pytest

from console.client.commands import Call
from console.mcptt.identity import Identity
from console.mcptt.terms import Priority, Right
from console.training.actions import SetRight
from tests.interop.sipp import mcptt
from tests.interop.sipp.mcptt import DESK1, DESK2, FIRE, FOREVER, FUNCTION, GROUP_OF, SDP, info, info_has
from tests.interop.sipp.runner import needs_sipp, switchboard
from tests.interop.sipp.scenario import (
    CUE,
    header_has,
    header_is,
    message_lacks,
    receive,
    remember_dialog,
    reply,
    request,
    request_in_dialog,
)
from tests.support.ports import LOOPBACK
from tests.support.rig import ENGINE2, ENGINE7, training_rig, until

pytestmark = needs_sipp

SERVICE = f"P-Preferred-Service: {mcptt.ICSI}"
HAS_149 = header_has("Warning", '399 [^ ]+ "149 SIP INFO request pending"')
NO_WARNING = message_lacks("[[:cntrl:]]Warning:")
FROM_THE_FOCUS = [header_has("Contact", ";isfocus"), mcptt.HAS_CONTACT_TAGS, mcptt.HAS_SDP]


class Client:
    def __init__(self, board, user, plain):
        self.play, self.user, self.plain = board.play, user, plain
        self.contact = f"Contact: <{user.partition('@')[0]}@[here]>{mcptt.TAGS}"
        self.client_id = f"urn:uuid:00000000-0000-4000-8000-00000000000{user[8]}"

    def to_function(self, method, headers, parts):
        return request(method, FUNCTION, self.user, f"<{FUNCTION}>", [SERVICE, headers], parts)

    def info(self, **values):
        return info(plain=self.plain, client_id=self.client_id, **values)

    async def sign_on(self):
        """7.2.1, 7.2.3 and 9.2.1.2."""
        headers = [self.contact, "Expires: 600"]
        await self.play(
            request("REGISTER", "sip:example.org", self.user, f"<{self.user}>", headers), receive(200)
        )
        settings = f"""<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
        <entity id="{self.client_id}"><am-settings><answer-mode>automatic</answer-mode></am-settings></entity>
        </poc-settings>"""
        for event, document in (
            ("poc-settings", ("application/poc-settings+xml", settings)),
            ("presence", mcptt.affiliations(self.user, self.client_id, GROUP_OF.values())),
        ):
            headers, body = [f"Event: {event}", f"Expires: {FOREVER}"], self.info(request_uri=self.user)
            await self.play(
                self.to_function("PUBLISH", headers, [body, document]),
                receive(200, header_has("SIP-ETag", "[^ ]")),
            )

    def calls_in_emergency(self, kind):
        """10.1.1.2.1.1, 10.1.2.2.1.1 or 11.1.1.2.1.1, with an alert."""
        headers = [self.contact, mcptt.ACCEPT_CONTACT, mcptt.priority(emergency=True)]
        body = self.info(session_type=kind, request_uri=GROUP_OF.get(kind), emergency=True, alert=True)
        parts = [SDP, body, mcptt.LOCATION]
        if kind == "private":
            headers.append("Answer-Mode: Auto")
            callee = f"""<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
            <list><entry uri="{DESK1}"/></list></resource-lists>"""
            parts.append(("application/resource-lists+xml\nContent-Disposition: recipient-list", callee))
        return [
            self.to_function("INVITE", headers, parts),
            receive(200, remember_dialog("To"), FROM_THE_FOCUS, NO_WARNING),
            request_in_dialog("ACK", self.user, 1),
        ]

    def is_invited(self, kind):
        """6.3.3.1.7."""
        told = info_has(
            plain=self.plain,
            request_uri=self.user,
            calling_user=DESK2,
            calling_group=GROUP_OF.get(kind),
            emergency=True,
            alert=True,
        )
        checks = [
            told,
            mcptt.has_priority(emergency=True),
            mcptt.HAS_LOCATION,
            header_has("P-Asserted-Identity", "sip:"),
        ]
        return [
            receive("INVITE", remember_dialog("From"), FROM_THE_FOCUS, checks),
            reply(200, [self.contact], [SDP]),
            receive("ACK"),
        ]

    def cancels(self, kind, status, *checks):
        """6.2.8.1.z or 6.2.8.3.v. Only the prearranged clause adds the session type and the group."""
        named = {"session_type": kind, "request_uri": FIRE} if kind == "prearranged" else {}
        body = info(plain=self.plain, emergency=False, alert=False, originated_by=DESK2, **named)
        headers = [self.contact, mcptt.priority(emergency=False)]
        return [
            request_in_dialog("INVITE", self.user, 2, headers, [SDP, body]),
            receive(status, checks),
            request_in_dialog("ACK", self.user, 2, branch=None if status == 200 else "INVITE"),
        ]

    def hears_the_cancel(self, **values):
        """6.3.3.1.6 step 4, or 11.1.1.4.6."""
        told = info_has(plain=self.plain, calling_user=DESK1, emergency=False, **values)
        return [
            receive("INVITE", told, mcptt.has_priority(emergency=False), mcptt.HAS_SDP),
            reply(200, [self.contact], [SDP], in_dialog=True),
            receive("ACK"),
        ]

    def is_notified(self, **values):
        """6.3.3.1.11."""
        headers = [mcptt.HAS_ACCEPT_CONTACT, header_is("P-Asserted-Service", mcptt.ICSI)]
        told = info_has(plain=self.plain, request_uri=self.user, calling_group=FIRE, **values)
        return [receive("MESSAGE", headers, header_has("P-Asserted-Identity", "sip:"), told), reply(200)]


def informed(**values):
    """6.3.3.1.18."""
    checks = [header_is("Info-Package", "g.3gpp.mcptt-info"), info_has(**values)]
    return [receive("INFO", checks), reply(200, in_dialog=True)]


@contextlib.asynccontextmanager
async def two_clients(folder, edition="published"):
    async with training_rig(folder, edition=edition) as rig:
        address = (LOOPBACK, int(rig.network.address.rpartition(":")[2]))
        async with switchboard(folder / "1", address) as first, switchboard(folder / "2", address) as second:
            clients = Client(first, DESK1, edition == "draft"), Client(second, DESK2, edition == "draft")
            for client in clients:
                await client.sign_on()
            yield rig, *clients


def held(rig, kind):
    """Who is in emergency, and whose alerts stand, at the server."""
    (room,) = (room for room in rig.network.truth().channels if room.group == GROUP_OF.get(kind))
    return sorted(room.in_emergency), sorted(room.alerts)


async def emergency_call(rig, kind, *calls):
    """Brings both scenarios to their first cue."""
    for call in calls:
        await call.cue_reached()
    assert held(rig, kind) == ([DESK2], [DESK2])


async def finish(*calls):
    for call in calls:
        await call.go_on()
    for call in calls:
        await call


@pytest.mark.parametrize("edition", ["published", "draft"])
@pytest.mark.parametrize("kind", ["prearranged", "chat", "private"])
async def test_a_third_party_cancels_the_emergency_and_its_alert(tmp_path, kind, edition):
    options = {"prearranged": ["norefersub", "tdialog"], "chat": ["tdialog"], "private": []}[kind]
    granted = [mcptt.HAS_SDP, NO_WARNING, [header_has("Supported", option) for option in options]]
    async with two_clients(tmp_path, edition) as (rig, desk1, desk2):
        canceller = desk1.play(desk1.is_invited(kind), CUE, desk1.cancels(kind, 200, granted))
        originator = desk2.play(
            desk2.calls_in_emergency(kind), CUE, desk2.hears_the_cancel(alert=False, originated_by=DESK2)
        )
        await emergency_call(rig, kind, originator, canceller)
        await finish(originator, canceller)
        assert held(rig, kind) == ([], [])


async def test_149_and_info_when_another_user_is_still_in_emergency(tmp_path):
    """The later 10.1.1.4.7: steps 6 iii and 9, step 8 of the 200, and the INFO after the ACK."""
    async with two_clients(tmp_path) as (rig, desk1, desk2):
        canceller = desk1.play(
            desk1.is_invited("prearranged"),
            CUE,
            desk1.cancels("prearranged", 200, HAS_149, mcptt.HAS_SDP),
            informed(emergency=True, outstanding=True),
        )
        originator = desk2.play(desk2.calls_in_emergency("prearranged"), CUE)
        await emergency_call(rig, "prearranged", originator, canceller)
        await until(lambda: rig.radio_states(ENGINE2, Identity(FIRE))["meg"] == "in-progress")
        rig.act(ENGINE2, Call(Identity(FIRE), priority=Priority.EMERGENCY, alert=True))
        for client in (desk1, desk2):
            await client.play(client.is_notified(calling_user=ENGINE2, emergency=True, alert=True))

        await finish(originator, canceller)
        await desk2.play(desk2.is_notified(calling_user=DESK1, alert=False, originated_by=DESK2))
        assert held(rig, "prearranged") == ([ENGINE2], [ENGINE2])
        assert rig.radio_states(ENGINE7, Identity(FIRE))["meg"] == "in-progress"


async def test_149_and_info_when_the_alert_may_not_be_cancelled(tmp_path):
    """The later 10.1.1.4.7: step 8, and step 6 of the 200."""
    async with two_clients(tmp_path) as (rig, desk1, desk2):
        rig.network.perform(SetRight(Identity(DESK1), Right.CANCEL_ALERT, False))
        canceller = desk1.play(
            desk1.is_invited("prearranged"),
            CUE,
            desk1.cancels("prearranged", 200, HAS_149),
            informed(alert=True),
        )
        originator = desk2.play(
            desk2.calls_in_emergency("prearranged"),
            CUE,
            desk2.hears_the_cancel(alert=None, originated_by=None),
        )
        await emergency_call(rig, "prearranged", originator, canceller)
        await finish(originator, canceller)
        assert held(rig, "prearranged") == ([], [DESK2])


async def test_a_cancel_without_the_right_is_refused(tmp_path):
    """11.1.1.4.4 step 2b."""
    async with two_clients(tmp_path, "draft") as (rig, desk1, desk2):
        for right in (Right.CANCEL_ALERT, Right.CANCEL_PRIVATE_EMERGENCY):
            rig.network.perform(SetRight(Identity(DESK1), right, False))
        refusal = info_has(plain=True, emergency=True, alert=True)
        canceller = desk1.play(desk1.is_invited("private"), CUE, desk1.cancels("private", 403, refusal))
        originator = desk2.play(desk2.calls_in_emergency("private"), CUE)
        await emergency_call(rig, "private", originator, canceller)
        await finish(originator, canceller)
        assert held(rig, "private") == ([DESK2], [DESK2])


@pytest.mark.parametrize("edition", ["published", "draft"])
async def test_a_third_party_cancels_an_alert_by_message(tmp_path, edition):
    """12.1.3.1, then 12.1.3.2 step 2: the draft answers in the 200, the published edition by a receipt."""
    async with two_clients(tmp_path, edition) as (rig, desk1, desk2):

        async def ask(client, *parts, alert, **values):
            body = client.info(request_uri=FIRE, alert=alert, **values)
            sent = client.to_function("MESSAGE", mcptt.ACCEPT_CONTACT, [body, *parts])
            if edition == "draft":
                await client.play(
                    sent, receive(200, info_has(plain=True, alert=alert), mcptt.HAS_CONTACT_TAGS)
                )
            else:
                await client.play(sent, receive(200))
                await client.play(
                    client.is_notified(alert=alert, alert_received=True, client_id=client.client_id)
                )

        await ask(desk2, mcptt.LOCATION, alert=True)
        await desk1.play(desk1.is_notified(calling_user=DESK2, alert=True, org="Control Room"))
        assert held(rig, "prearranged") == ([], [DESK2])
        await ask(desk1, alert=False, originated_by=DESK2)
        await desk2.play(desk2.is_notified(calling_user=DESK1, alert=False, originated_by=DESK2))
        assert held(rig, "prearranged") == ([], [])
