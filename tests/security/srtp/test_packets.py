from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.security.errors import Cause, SecurityError
from console.security.keys import Purpose, TrafficKey
from console.security.srtp import sending
from console.security.srtp.receiving import FloorReceiver, GroupReceiver, PrivateReceiver
from console.security.srtp.sending import FloorSender, GroupSender, PrivateSender
from console.security.srtp.session import Session, master_keys, session_value
from tests.security.support import damaged, flipped, refused, unhex

NOW, USER = 1_800_000_000, "sip:alice@example.org"
RTP = unhex("80601234000001401a2b3c4d") + b"speech"
RTCP = unhex("80cc00031a2b3c4d") + b"MCPT\0\2\5\0"
KEY, NEXT_KEY = (TrafficKey(number, bytes([number]) * 16, b"r" * 16) for number in (7, 8))

# For each form: a sender made so many seconds into the call, its receiver, and a packet.
FORMS = {
    "group": (lambda age: GroupSender(KEY, USER, NOW + age), GroupReceiver, RTP),
    "private": (
        lambda age: PrivateSender(KEY, is_caller=True, call_age=age),
        lambda keys: PrivateReceiver(keys, is_caller=False),
        RTP,
    ),
    "private with ROC": (
        lambda age: PrivateSender(KEY, is_caller=False, call_age=age, carry_roc=True),
        lambda keys: PrivateReceiver(keys, is_caller=True),
        RTP,
    ),
    "floor": (lambda age: FloorSender(KEY, NOW + age), FloorReceiver, RTCP),
}
each_form = pytest.mark.parametrize(("sender_at", "receiver_of", "packet"), FORMS.values(), ids=FORMS)


@pytest.fixture
def restart(monkeypatch):
    """Forgets all that a new process would not know."""
    monkeypatch.setattr(sending, "_next_index", {})
    return sending._next_index.clear


def test_the_examples_of_the_rfcs_and_of_libsrtp(vector):
    known = {
        name: {key: unhex(value) if isinstance(value, str) else value for key, value in case.items()}
        for name, case in vector("srtp.json").items()
    }
    case = known["rfc3711_b3"]
    assert session_value(case["master_key"], case["master_salt"], 0) == case["session_key"]
    assert session_value(case["master_key"], case["master_salt"], 2)[:14] == case["session_salt"]
    rtp, rtcp, both = known["rfc7714_16_1_1"], known["rfc7714_17_1"], known["libsrtp_gcm"]
    given_keys, master = (
        Session(rtp["session_key"], rtp["session_salt"]),
        (both["master_key"], both["master_salt"]),
    )
    for session, case in ((given_keys, rtp), (Session.for_rtp(*master), both)):
        index = int.from_bytes(case["rtp"][2:4])
        assert session.encrypt_rtp(case["rtp"], index) == case["srtp"]
        assert session.decrypt_rtp(case["srtp"], index) == case["rtp"]
    for session, case in ((given_keys, rtcp), (Session.for_rtcp(*master), both)):
        assert session.encrypt_rtcp(case["rtcp"], case["index"]) == case["srtcp"]
        assert session.decrypt_rtcp(case["srtcp"]) == case["rtcp"]


def test_known_mcptt_packets_both_ways(vector, restart):
    for case in vector("srtp-mcptt.json"):
        key = TrafficKey(int(case["key_id"], 16), unhex(case["key"]), unhex(case["rand"]))
        assert master_keys(key, case["cs_id"], int(case["csb_id"], 16))[0].hex() == case["master_key"]
        # The times are those at which a sender starts from the packet's index.
        if case["cs_id"] == 4:
            sender = GroupSender(key, case["sender"], case["roc"] + 0x1233 / 2**16)
            receiver = GroupReceiver([key])
        elif case["cs_id"] == 6:
            sender, receiver = FloorSender(key, 0, is_server=True), FloorReceiver([key])
        else:
            sender = PrivateSender(key, is_caller=case["cs_id"] == 0, call_age=0x1233 / 128)
            receiver = PrivateReceiver([key], is_caller=case["cs_id"] == 1)
        restart()
        assert sender.protect(unhex(case["plain"])).hex() == case["wire"]
        assert receiver.unprotect(unhex(case["wire"])).hex() == case["plain"]


@each_form
def test_no_nonce_repeats_across_calls_and_restarts(sender_at, receiver_of, packet, restart):
    """The same packet under the same nonce would give the same bytes."""
    senders = [sender_at(0), sender_at(0), sender_at(0.01)]
    sent = [sender.protect(packet) for _ in range(50) for sender in senders]
    for age in (10, 20, 3000):
        restart()
        sender = sender_at(age)
        sent += [sender.protect(packet) for _ in range(150)]
    assert len(set(sent)) == len(sent)
    receiver = receiver_of([KEY])
    assert {receiver.unprotect(each)[4:] for each in sent} == {packet[4:]}
    assert receiver_of([KEY]).unprotect(sent[-1])[4:] == packet[4:]


def test_a_client_and_a_server_with_one_ssrc_stay_apart(restart):
    client = FloorSender(KEY, NOW).protect(RTCP)
    restart()
    assert FloorSender(KEY, NOW, is_server=True).protect(RTCP) != client


@each_form
def test_replays_and_forgeries_are_refused_and_move_nothing(sender_at, receiver_of, packet, restart):
    sender, receiver = sender_at(0), receiver_of([KEY])
    sent = [sender.protect(packet) for _ in range(300)]
    with refused(Cause.BAD_TAG):
        receiver.unprotect(flipped(sent[299], 14))
    for number in (0, 130, 3, 129):
        assert receiver.unprotect(sent[number])[4:] == packet[4:]
    for number in (130, 3, 2):
        with refused(Cause.REPLAY):
            receiver.unprotect(sent[number])
    with refused(Cause.UNKNOWN_KEY, "clear"):
        receiver.unprotect(packet)


@each_form
def test_the_key_changes_in_mid_call_and_the_sequence_number_wraps(sender_at, receiver_of, packet, restart):
    sender, receiver = sender_at(511.99999), receiver_of([KEY])
    before = [sender.protect(packet) for _ in range(5)]
    sender.rekey(NEXT_KEY)
    after = sender.protect(packet)
    with refused(Cause.UNKNOWN_KEY):
        receiver.unprotect(after)
    receiver.set_keys([KEY, NEXT_KEY])
    clear = [receiver.unprotect(each) for each in (*before, after)]
    if packet is RTP:
        first = int.from_bytes(clear[0][2:4])
        assert [int.from_bytes(each[2:4]) for each in clear] == [(first + n) % 2**16 for n in range(6)]
    assert {each[4:] for each in clear} == {packet[4:]}


def test_a_group_mki_may_be_the_gmk_id_alone():
    sent = GroupSender(KEY, USER, NOW).protect(RTP)
    short = sent[:-8] + sent[-4:]
    with refused(Cause.UNKNOWN_KEY, "talker"):
        GroupReceiver([KEY]).unprotect(short)
    assert GroupReceiver([KEY]).unprotect(short, USER).endswith(b"speech")


def test_a_sender_stops_rather_than_wrap():
    sender = GroupSender(TrafficKey.generate(Purpose.GMK), USER, 2**32 - 2 / 2**16)
    sender.protect(RTP)
    with refused(Cause.EXPIRED):
        sender.protect(RTP)


@pytest.mark.fuzz
@each_form
@given(data=st.data())
def test_a_damaged_packet_gives_our_error_and_never_other_content(sender_at, receiver_of, packet, data):
    with suppress(SecurityError):
        assert (
            receiver_of([KEY]).unprotect(data.draw(damaged(sender_at(0).protect(packet))))[4:] == packet[4:]
        )
