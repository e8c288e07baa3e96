"""wolfSSL's ECCSI and SAKKE against ours, each way."""

import secrets
from ctypes import byref, c_int, c_uint8, c_uint16, c_uint32, c_void_p, create_string_buffer

import pytest

from console.security.algorithms import eccsi, sakke
from tests.security.support import library

SHA256, NO_DEVICE = 6, -2
ROOM = 2**18  # more than any of its structures needs


class Wolf:
    """Calls `wc_<name>` and demands success."""

    def __init__(self):
        self.library = library("wolfssl")
        if not hasattr(self.library, "wc_InitSakkeKey"):
            pytest.skip("this wolfSSL was built without SAKKE")
        self.library.wc_ecc_new_point.restype = c_void_p
        self.random = create_string_buffer(ROOM)
        self("InitRng", self.random)

    def __call__(self, name, *arguments):
        assert getattr(self.library, f"wc_{name}")(*arguments) == 0, name

    def point(self):
        return c_void_p(self.library.wc_ecc_new_point())

    def key(self, algorithm):
        key = create_string_buffer(ROOM)
        self(f"Init{algorithm}Key", key, None, NO_DEVICE)
        return key

    def output(self, name, before, length, after=(), size_type=c_uint32):
        data, size = create_string_buffer(length), size_type(length)
        self(name, *before, data, byref(size), *after)
        return data.raw[: size.value]


@pytest.fixture
def wolf():
    return Wolf()


def test_it_opens_our_key_with_the_rsk_that_we_issued(wolf):
    secret, identity, key = sakke.random_master_secret(), secrets.token_bytes(32), secrets.token_bytes(16)
    z, rsk = sakke.public_key(secret), sakke.issue(secret, identity)
    theirs, point, valid = wolf.key("Sakke"), wolf.point(), c_int()
    wolf("ImportSakkePublicKey", theirs, z, len(z), 0)
    wolf("DecodeSakkeRsk", theirs, rsk, len(rsk), point)
    wolf("ValidateSakkeRsk", theirs, identity, 32, point, byref(valid))
    assert valid.value == 1
    wolf("SetSakkeRsk", theirs, point, None, 0)
    wolf("SetSakkeIdentity", theirs, identity, 32)
    sent = sakke.encapsulate(z, identity, key)
    opened = create_string_buffer(sent[-16:], 16)
    wolf("DeriveSakkeSSV", theirs, SHA256, opened, 16, sent[:-16], 257)
    assert opened.raw == key


def test_we_open_its_key_with_the_rsk_that_it_issued(wolf):
    identity, key = secrets.token_bytes(32), secrets.token_bytes(16)
    theirs, point = wolf.key("Sakke"), wolf.point()
    wolf("MakeSakkeKey", theirs, wolf.random)
    wolf("MakeSakkeRsk", theirs, identity, 32, point)
    z = wolf.output("ExportSakkePublicKey", [theirs], 257, [0])
    receiver = sakke.Receiver(z, identity, wolf.output("EncodeSakkeRsk", [theirs, point], 257, [0]))
    assert receiver.has_valid_key()
    wolf("SetSakkeIdentity", theirs, identity, 32)
    hint = create_string_buffer(key, 16)
    r = wolf.output("MakeSakkeEncapsulatedSSV", [theirs, SHA256, hint, 16], 257, size_type=c_uint16)
    assert receiver.decapsulate(r + hint.raw) == key


def test_each_verifies_the_others_signature(wolf):
    ksak, identity, message = eccsi.random_scalar(), secrets.token_bytes(32), b"a key message"
    kpak, (ssk, pvt) = eccsi.public_key(ksak), eccsi.issue(ksak, identity)
    theirs, number, point, valid = wolf.key("Eccsi"), create_string_buffer(ROOM), wolf.point(), c_int()
    wolf.library.sp_init(number)
    wolf("ImportEccsiPublicKey", theirs, kpak, 65, 0)
    wolf("DecodeEccsiPair", theirs, ssk + pvt[1:], 96, number, point)
    wolf("ValidateEccsiPair", theirs, SHA256, identity, 32, number, point, byref(valid))
    assert valid.value == 1
    hs = wolf.output("HashEccsiId", [theirs, SHA256, identity, 32, point], 32, size_type=c_uint8)
    wolf("SetEccsiHash", theirs, hs, 32)
    ours = eccsi.sign(kpak, identity, ssk, pvt, message)
    for text, expected in ((message, 1), (b"another", 0)):
        wolf("VerifyEccsiHash", theirs, SHA256, text, len(text), ours, 129, byref(valid))
        assert valid.value == expected
    wolf("SetEccsiPair", theirs, number, point)
    signature = wolf.output("SignEccsiHash", [theirs, wolf.random, SHA256, message, len(message)], 129)
    assert eccsi.verify(kpak, identity, message, signature)
