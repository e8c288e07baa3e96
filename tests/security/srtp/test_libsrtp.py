"""libsrtp 2 against ours, each way. It does not carry the ROC, so the test does."""

from ctypes import (
    POINTER,
    Structure,
    byref,
    c_char_p,
    c_int,
    c_uint,
    c_ulong,
    c_void_p,
    create_string_buffer,
    pointer,
)

import pytest

from console.security.keys import Purpose, TrafficKey
from console.security.srtp.receiving import FloorReceiver, GroupReceiver, PrivateReceiver
from console.security.srtp.sending import FloorSender, GroupSender, PrivateSender
from console.security.srtp.session import master_keys
from tests.security.support import library, unhex

NOW, USER, SSRC = 1_800_000_000, "sip:alice@example.org", 0x1A2B3C4D
# With a contributing source and a header extension.
RTP = unhex("9160fffe000001401a2b3c4d 00000009 bede0001 10ff0000") + b"speech"
RTCP = unhex("80cc00031a2b3c4d") + b"MCPT\0\2\5\0"


class MasterKey(Structure):
    _fields_ = (("key", c_char_p), ("mki", c_char_p), ("mki_size", c_uint))


class Policy(Structure):
    _fields_ = (
        ("ssrc_type", c_int),
        ("ssrc", c_uint),
        ("rtp", c_int * 6),
        ("rtcp", c_int * 6),
        ("key", c_char_p),
        ("keys", POINTER(POINTER(MasterKey))),
        ("key_count", c_ulong),
        ("left_at_zero", c_void_p * 8),
    )


@pytest.fixture(scope="module")
def srtp():
    loaded = library("srtp2")
    loaded.srtp_init()
    return loaded


def peer(srtp, key, cs_id, csb_id, mki, roc=0):
    """A function that passes a packet through one of libsrtp's, in a session of its own."""
    master = MasterKey(b"".join(master_keys(key, cs_id, csb_id)), mki, len(mki))
    policy, session = Policy(ssrc_type=1, ssrc=SSRC, keys=pointer(pointer(master)), key_count=1), c_void_p()
    for crypto in (policy.rtp, policy.rtcp):
        srtp.srtp_crypto_policy_set_aes_gcm_128_16_auth(crypto)
    assert srtp.srtp_create(byref(session), byref(policy)) == 0
    assert srtp.srtp_set_stream_roc(session, SSRC, c_uint(roc)) == 0

    def call(name, packet):
        data, length = create_string_buffer(packet, 2048), c_int(len(packet))
        assert getattr(srtp, f"srtp_{name}_mki")(session, data, byref(length), 1, 0) == 0
        return data.raw[: length.value]

    return call


def test_group_speech(srtp):
    key = TrafficKey.generate(Purpose.GMK)
    session = (key, 4, key.guk_id(USER), key.id.to_bytes(4) + key.guk_id(USER).to_bytes(4))
    ours = GroupSender(key, USER, NOW).protect(RTP)
    assert peer(srtp, *session, int.from_bytes(ours[-4:]))("unprotect", ours[:-4])[4:] == RTP[4:]
    assert GroupReceiver([key]).unprotect(peer(srtp, *session, 3)("protect", RTP) + (3).to_bytes(4)) == RTP


def test_private_speech_as_the_sequence_number_wraps(srtp):
    key = TrafficKey.generate(Purpose.PCK)
    hear, speak = (peer(srtp, key, cs_id, key.id, key.id.to_bytes(4)) for cs_id in (0, 1))
    sender, receiver = (
        PrivateSender(key, is_caller=True, call_age=511.98),
        PrivateReceiver([key], is_caller=True),
    )
    for sequence in (0xFFFE, 0xFFFF, 0, 1):
        packet = RTP[:2] + sequence.to_bytes(2) + RTP[4:]
        assert hear("unprotect", sender.protect(RTP)) == packet
        assert receiver.unprotect(speak("protect", packet)) == packet


def test_floor_control(srtp):
    key = TrafficKey.generate(Purpose.CSK)
    hear, speak = (peer(srtp, key, 6, key.id, key.id.to_bytes(4)) for _ in range(2))
    sender, receiver = FloorSender(key, NOW), FloorReceiver([key])
    for _ in range(3):
        assert hear("unprotect_rtcp", sender.protect(RTCP)) == RTCP
        assert receiver.unprotect(speak("protect_rtcp", RTCP)) == RTCP
