import subprocess
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.security.errors import Cause, SecurityError
from console.security.kms.identity import NTP_EPOCH, Certificate, UidForm
from console.security.kms.issuer import THIRTY_DAYS, Issuer
from console.security.kms.key_ring import KeyRing
from console.security.kms.replies import parse_reply
from console.security.kms.reply_writing import certificate_cache_reply, error_reply, init_reply, key_reply
from console.security.kms.requests import Operation, Request, Target, parse_path, parse_request
from console.security.kms.transport import Transport, TransportKey
from tests.security.support import damaged, program, refused, unhex

USER = "sip:alice@example.org"
REQUEST = Request(USER, "kms.example.org", 1_800_000_000, "/keymanagement/identity/v1/keyprov")
TRANSPORT = Transport(USER, TransportKey(0x7F000001, bytes(range(32))))


def test_known_uids(vector):
    for case in vector("uid.json"):
        certificate = Certificate(case["kms_uri"], case["period"], case["offset"], b"", b"")
        assert certificate.uid(case["uri"], case["period_no"]).hex() == case["uid"]
        if "ntp_seconds" in case:
            assert certificate.period_at(case["ntp_seconds"] - NTP_EPOCH) == case["period_no"]


@pytest.mark.parametrize(
    ("kms", "form"), [("vectorcore", "raw"), ("openmcx", "base64"), ("streamwide", "hex")]
)
def test_the_key_check_finds_each_kms_s_form_of_uid(vector, kms, form):
    (certificate,) = parse_reply(vector(f"kms-init-{kms}.xml")).certificates
    reply = parse_reply(vector(f"kms-keyprov-{kms}.xml"))
    assert KeyRing(certificate, reply.user, reply.key_sets).uid_form is UidForm(form)


def test_the_keys_derived_from_a_transport_key(vector):
    known = vector("xml-protection.json")["transport_key"]
    transport = Transport(known["user"], TransportKey(int(known["trk_id"], 16), unhex(known["trk"])))
    assert transport.wrapping_secret.hex() == known["confidentiality_key"]
    assert transport.signing_secret.hex() == known["integrity_key"]


def test_the_path_is_the_standard_s():
    target = Target(Operation.KEY_PROVISION, "sip:user@example.org", 0xD6B43232 - NTP_EPOCH)
    assert target.path == "/keymanagement/identity/v1/keyprov/sip%3Auser%40example.org/D6B4323200000000"
    for each in (target, target._replace(time=2_200_000_000), Target(Operation.INIT)):
        assert parse_path(each.path) == each


@pytest.mark.parametrize("transport", [None, TRANSPORT, replace(TRANSPORT, ink=TransportKey(5, bytes(32)))])
def test_each_document_is_read_as_it_was_written(issuer, now, transport):
    certificate = issuer.certificate
    key_sets = (issuer.issue(USER, now), issuer.issue(USER, now + THIRTY_DAYS))
    assert parse_request(REQUEST.to_bytes(transport), transport) == REQUEST
    assert parse_reply(init_reply(REQUEST, certificate, transport), transport).certificates == (certificate,)
    cache = certificate_cache_reply(REQUEST, [certificate] * 2, transport)
    assert parse_reply(cache, transport).certificates == (certificate,) * 2
    written = key_reply(REQUEST, certificate, key_sets, transport)
    assert parse_reply(written, transport).key_sets == key_sets
    assert (key_sets[0].ssk.hex().encode() in written) == (transport is None)
    with refused(Cause.KMS_REFUSED, "error 403: no such user"):
        parse_reply(error_reply(REQUEST, 403, "no such user", transport), transport)


def test_a_reply_brings_new_transport_keys(issuer):
    trk, ink = TransportKey(2, b"t" * 32), TransportKey(3, b"i" * 32)
    written = key_reply(REQUEST, issuer.certificate, [], TRANSPORT, new_trk=trk, new_ink=ink)
    assert parse_reply(written, TRANSPORT).transport == Transport(USER, trk, ink)


def test_with_a_transport_key_only_what_was_signed_is_read(issuer, now):
    signed = key_reply(REQUEST, issuer.certificate, [issuer.issue(USER, now)], TRANSPORT)
    clear = init_reply(REQUEST, issuer.certificate)
    slipped_in = signed.replace(b"<KmsResponse", clear.partition(b"\n")[2] + b"<KmsResponse", 1)
    for wrong in (clear, signed.replace(b"alice", b"carol"), slipped_in):
        with refused(Cause.BAD_SIGNATURE):
            parse_reply(wrong, TRANSPORT)
    with refused(Cause.UNKNOWN_KEY, "no transport key"):
        parse_reply(signed)
    with refused(Cause.BAD_SIGNATURE):
        parse_request(REQUEST.to_bytes(), TRANSPORT)
    with refused(Cause.MALFORMED, "web page"):
        parse_reply(b"<!DOCTYPE html><html><body>Sign in<br></body></html>")


def test_a_ring_keeps_periods_apart_and_honours_revocation(issuer, now):
    key_set = issuer.issue(USER, now)
    ring = KeyRing(issuer.certificate, USER, [key_set])
    assert ring.missing_periods(now) == [key_set.period + 1, key_set.period - 1]
    assert ring.keys_at(key_set.valid_from).key_set == ring.keys_at(key_set.valid_to).key_set == key_set
    with refused(Cause.UNKNOWN_KEY):
        ring.keys_at(key_set.valid_to + 1)
    foreign = Issuer("kms.example.org").issue(USER, now)
    for wrong in (foreign, replace(key_set, rsk=foreign.rsk)):
        with refused(Cause.INVALID_KEY):
            ring.add(wrong)
    with refused(Cause.WRONG_IDENTITY):
        ring.add(issuer.issue("sip:bob@example.org", now))
    ring.add(*parse_reply(key_reply(REQUEST, issuer.certificate, [replace(key_set, revoked=True)])).key_sets)
    with refused(Cause.REVOKED):
        ring.keys_at(now)
    with refused(Cause.REVOKED):
        KeyRing(replace(issuer.certificate, revoked=True), USER)
    with refused(Cause.EXPIRED):
        KeyRing(replace(issuer.certificate, valid_to=now - 1), USER, [key_set]).keys_at(now)


def test_xmlsec1_agrees_on_signed_replies(issuer, tmp_path):
    def xmlsec(action, document, identified):
        (tmp_path / "in.xml").write_bytes(document)
        command = [program("xmlsec1"), action, "--hmackey", "key", "--id-attr:Id", identified, "in.xml"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout

    (tmp_path / "key").write_bytes(TRANSPORT.signing_secret)
    ours = init_reply(REQUEST, issuer.certificate, TRANSPORT)
    xmlsec("--verify", ours, "KmsResponse")
    template = ours.replace(b"alice", b"carol").replace(b"><", b">\n <")
    enveloped = (
        template.replace(b' Id="xmldoc"', b"")
        .replace(b"<SignedKmsResponse", b'<SignedKmsResponse Id="xmldoc" xmlns:x="urn:x"')
        .replace(
            b"<DigestMethod",
            b'<Transforms><Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>'
            b"</Transforms><DigestMethod",
        )
    )
    for document, identified in ((template, "KmsResponse"), (enveloped, "SignedKmsResponse")):
        assert parse_reply(xmlsec("--sign", document, identified), TRANSPORT).user == "sip:carol@example.org"


@pytest.fixture(scope="module")
def documents(issuer, now):
    key_sets = [issuer.issue(USER, now)]
    replies = [init_reply(REQUEST, issuer.certificate), key_reply(REQUEST, issuer.certificate, key_sets)]
    return [
        *replies,
        key_reply(REQUEST, issuer.certificate, key_sets, TRANSPORT),
        REQUEST.to_bytes(TRANSPORT),
    ]


@pytest.mark.fuzz
@given(data=st.data(), transport=st.sampled_from([None, TRANSPORT]))
def test_a_damaged_document_gives_only_our_error(issuer, documents, data, transport):
    document = data.draw(damaged(documents[data.draw(st.integers(0, 3))]))
    with suppress(SecurityError):
        assert parse_request(document, transport).user
    with suppress(SecurityError):
        reply = parse_reply(document, transport)
        assert all(certificate.period_at(0) >= 0 for certificate in reply.certificates)
        KeyRing(issuer.certificate, USER, reply.key_sets)


@pytest.mark.fuzz
@given(damaged(Target(Operation.KEY_PROVISION, USER, 1_800_000_000).path.encode()))
def test_a_damaged_path_gives_only_our_error(path):
    with suppress(SecurityError):
        assert parse_path(path.decode("latin-1")).operation in Operation
