import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.security.algorithms import eccsi, pairing, sakke
from console.security.errors import Cause
from tests.security.support import flipped, refused, unhex

# RFC 6507 appendix A
IDENTITY = b"2011-02\0tel:+447700900123\0"
KSAK, V, J = 0x12345, 0x23456, 0x34567
SSK = unhex("23F374AE1F4033F3E9DBDDAAEF20F4CF0B86BBD5A138A5AE9E7E006B34489A0D")
R = unhex("269D4C8FDEB66A74E4EF8C0D5DCC597DDFE6029C2AFFC4936008CD2CC1045D81")
S = unhex("E09B528D0EF8D6DF1AA3ECBF80110CFCEC9FC68252CEBB679F4134846940CCFD")
MESSAGE = b"message\0"
# RFC 6508 appendix A
MASTER_SECRET = 0xAFF429D35F84B110D094803B3595A6E2998BC99F
SSV = unhex("123456789ABCDEF0123456789ABCDEF0")
HINT = unhex("89E0BC661AA1E91638E6ACC84E496507")


@pytest.fixture
def signed(monkeypatch):
    monkeypatch.setattr(eccsi, "random_scalar", iter([V, J]).__next__)
    kpak, (ssk, pvt) = eccsi.public_key(KSAK), eccsi.issue(KSAK, IDENTITY)
    return kpak, ssk, pvt, eccsi.sign(kpak, IDENTITY, ssk, pvt, MESSAGE)


@pytest.fixture(scope="module")
def receiver():
    return sakke.Receiver(sakke.public_key(MASTER_SECRET), IDENTITY, sakke.issue(MASTER_SECRET, IDENTITY))


def test_the_eccsi_example_of_rfc_6507(signed):
    kpak, ssk, pvt, signature = signed
    assert (ssk, signature) == (SSK, R + S + pvt)
    assert eccsi.is_valid_key(kpak, IDENTITY, ssk, pvt)
    assert eccsi.verify(kpak, IDENTITY, MESSAGE, signature)


def test_eccsi_refuses_what_is_wrong(signed):
    kpak, ssk, pvt, signature = signed
    assert not eccsi.is_valid_key(kpak, b"another", ssk, pvt)
    assert not eccsi.is_valid_key(kpak, IDENTITY, bytes(32), pvt)
    assert not eccsi.verify(kpak, b"another", MESSAGE, signature)
    assert not eccsi.verify(kpak, IDENTITY, b"another", signature)
    wrong = [flipped(signature, position) for position in (0, 40, 64, 100)]
    for each in (
        *wrong,
        R + bytes(32) + pvt,
        bytes(32) + S + pvt,
        R + b"\xff" * 32 + pvt,
        signature[:-1],
        b"",
    ):
        assert not eccsi.verify(kpak, IDENTITY, MESSAGE, each)


def test_the_sakke_example_of_rfc_6508(receiver):
    encapsulated = sakke.encapsulate(sakke.public_key(MASTER_SECRET), IDENTITY, SSV)
    assert encapsulated[-16:] == HINT
    assert receiver.has_valid_key()
    assert receiver.decapsulate(encapsulated) == SSV
    with refused(Cause.BAD_TAG):
        receiver.decapsulate(flipped(encapsulated, -1))
    with refused(Cause.INVALID_KEY, "not a point"):
        receiver.decapsulate(flipped(encapsulated, 9))
    with refused(Cause.INVALID_KEY):
        receiver.decapsulate(b"\x04" + bytes(272))  # the point of order two


def test_the_long_values_of_the_rfcs(vector, signed):
    known = vector("rfc6508-sakke.json")
    assert sakke.public_key(MASTER_SECRET).hex() == known["Z"]
    assert sakke.issue(MASTER_SECRET, IDENTITY).hex() == known["RSK"]
    assert sakke.encapsulate(unhex(known["Z"]), IDENTITY, SSV).hex() == known["R"] + known["H"]
    assert pairing.power_of_g(int(known["r"], 16)) == int(known["g_to_r"], 16)
    known = vector("rfc6507-eccsi.json")
    assert [value.hex() for value in signed[:3]] == [known["KPAK"], known["SSK"], known["PVT"]]
    known, curve = vector("rfc6509-parameter-set-1.json"), pairing.CURVE
    g = pairing.Pairing(curve.generator).with_point(curve.generator)
    assert [curve.p, curve.order, *curve.generator, g] == [
        int(known[n], 16) for n in ("p", "q", "Px", "Py", "g")
    ]


def test_a_leading_zero_is_read_either_way(vector):
    known = {name: unhex(value) for name, value in vector("sakke-leading-zero.json").items()}
    receiver = sakke.Receiver(known["Z"], known["identity"], known["RSK"])
    assert receiver.decapsulate(known["encapsulated"]) == known["SSV"]
    assert receiver.decapsulate(known["encapsulated_by_streamwide"]) == known["SSV"]
    assert sakke.encapsulate(known["Z"], known["identity"], known["SSV"]) == known["encapsulated"]
    assert not sakke.is_unambiguous(known["identity"], known["SSV"])
    assert sakke.is_unambiguous(IDENTITY, SSV)


@given(st.integers(-3, 3) | st.integers(0, 2**256), st.integers(-3, 3) | st.integers(0, 2**256))
def test_sums_of_multiples_agree_with_openssl(a, b):
    curve = eccsi.CURVE
    total = (a + b) % curve.order
    expected = curve.decode(eccsi.public_key(total), "a point") if total else None
    assert curve.combine((a, curve.generator), (b, curve.generator)) == expected
