"""Short data where the signalling is protected."""

from console.client.commands import Acknowledge, SendText
from console.mcptt.multipart import Part
from console.security.xml.bodies import Policy, protect
from tests.support.rig import DESK2, ENGINE7, FIRE
from tests.support.security.scripted import TOKEN, SecuredDesk
from tests.support.short_data import (
    DATA,
    DATA_INFO,
    DESKS,
    PAYLOAD,
    SIGNALLING,
    data_info,
    payload,
    signalling,
)

CLAIM = f"TAKEN {ENGINE7} ON {FIRE} BY Desk 2".encode()


def logged_on():
    desk = SecuredDesk(data={"participating_function": DATA, "desks_group": DESKS})
    desk.wait(4.5)  # the first try went unanswered
    for _ in ("authorisation", "affiliation", "the MCPTT affiliation"):
        desk.answer(200)
    return desk


def short_data(sender, group, words):
    info = Part(DATA_INFO, data_info(sender, group, "group-sds"))
    return [info, Part(SIGNALLING, signalling()), Part(PAYLOAD, payload(words))]


def test_the_token_and_the_addresses_are_hidden_and_the_operator_is_told_that_the_words_are_not():
    desk = logged_on()
    desk.do(SendText(user=ENGINE7, text="<Stage> north"))
    sent = b"".join(
        part.content
        for each in desk.requests
        if getattr(each, "uri", "") == DATA
        for part in each.content.parts
    )
    assert not [secret for secret in (TOKEN, ENGINE7, FIRE) if secret.encode() in sent]
    assert payload(b"<Stage> north") in sent
    assert any("not encrypted" in event.text for event in desk.events)


def test_only_a_protected_claim_stops_the_tone():
    desk = logged_on()
    desk.request(desk.sealed(user=ENGINE7, A=True))
    assert desk.request(short_data(DESK2, DESKS, CLAIM))[0] == 403
    assert [(alarm.sounding, alarm.claims) for alarm in desk.queue] == [(True, ())]
    assert desk.request(protect(short_data(DESK2, DESKS, CLAIM), desk.key, Policy()))[0] == 200
    desk.do(Acknowledge(FIRE))
    assert [alarm.who_has_it for alarm in desk.queue] == ["Desk 2 has this"]


def test_an_unprotected_message_is_shown_with_a_doubt():
    desk = logged_on()
    desk.request(short_data(ENGINE7, FIRE, b"Help"))
    (message,) = desk.core.services.conversations()[0].messages
    assert (message.text, "not certain" in message.problem, desk.queue) == ("Help", True, ())
