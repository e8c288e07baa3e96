import re
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from console.mcptt.bodies import read_parts
from console.mcptt.identity import Identity
from console.mcptt.info import INFO_TYPE, McpttInfo
from console.mcptt.location import LocationReport
from console.mcptt.multipart import Part, join_parts, split_parts
from console.mcptt.presence import presence_part
from console.mcptt.resource_list import ListEntry
from console.mcptt.terms import AlertForm, Coordinate
from console.security.keys import Derivation, TrafficKey, derive
from console.security.xml.bodies import SIGNATURES_TYPE, Policy, Verdict, protect, unprotect
from console.security.xml.encryption import XmlKey, decrypt_uri
from tests.security.support import damaged, program, unhex

USER, GROUP = Identity("sip:secret-user@example.org"), Identity("sip:secret-group@example.org")
CSK = TrafficKey(0x20000001, bytes(range(16)), b"")
KEY, OTHER_KEY = XmlKey(CSK, USER), XmlKey(TrafficKey(0x20000002, bytes(16), b""), USER)
BOTH, ENCRYPT, SIGN = Policy(), Policy(integrity=False), Policy(confidentiality=False)

ALERT = McpttInfo(calling_user=USER, calling_group=GROUP, alert=True, emergency=True, client_id="secret-é&")
CANCEL = McpttInfo(calling_user=USER, alert=False).to_part()
PLACE = LocationReport(Coordinate(51.5, -0.1)).to_part(user=USER)
CONFERENCE = (
    f'<conference-info xmlns="urn:ietf:params:xml:ns:conference-info" entity="{GROUP}"><users>'
    f'<user entity="{USER}"><endpoint entity="{USER}"/></user></users></conference-info>'
)
BODIES = {
    "wrapped": ALERT.to_part(),
    "plain": ALERT.to_part(wrapped=False),
    "ad hoc": McpttInfo(calling_user=USER, alert=True, emergency=True, form=AlertForm.ADHOC).to_part(),
    "mcdata": McpttInfo(
        calling_user=USER, alert=True, access_token="secret", form=AlertForm.MCDATA
    ).to_part(),
    "location": PLACE,
    "presence": presence_part(USER, "client", [GROUP], "1"),
    "list": ListEntry(USER, parts=[ALERT.to_part()]).to_part(("Content-ID", "<a%b@c>")),
    "conference": Part("application/conference-info+xml", CONFERENCE.encode()),
}


def canonical(content):
    return etree.tostring(etree.fromstring(content), method="c14n")


def edited(part, old, new):
    assert old in part.content
    return part._replace(content=part.content.replace(old, new, 1))


@pytest.mark.parametrize("policy", [BOTH, ENCRYPT, SIGN])
@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_each_body_hides_its_values_and_comes_back_whole(body, policy):
    sdp = Part("application/sdp", b"v=0\r\n")
    content_type, wire = join_parts(protect([sdp, body], KEY, policy))
    assert bool(re.search(rb"secret|>true<|threebytes", wire)) != policy.confidentiality
    result = unprotect(split_parts(content_type, wire), [OTHER_KEY, KEY], policy)
    assert result.trusted
    assert (result.parts[0], canonical(result.parts[1].content)) == (sdp, canonical(body.content))
    assert not unprotect([body], [KEY], policy).trusted
    assert unprotect([body], [], Policy(False, False)) == ((body,), Verdict.FINE, "")


def test_another_implementation_s_bodies(vector):
    known = vector("xml-protection.json")
    key = XmlKey(TrafficKey(int(known["csk_id"], 16), unhex(known["csk"]), b""), known["user"])
    assert key.signing_secret.hex() == known["integrity_key"]
    result = unprotect([Part(INFO_TYPE, known["mcptt_info_encrypted"].encode())], [key], ENCRYPT)
    assert result.trusted
    assert canonical(result.parts[0].content) == canonical(known["mcptt_info"].encode())
    for clear, hidden in known["encrypted_uris"].items():
        assert decrypt_uri(hidden, {key.id: key}) == clear
    bodies = [
        Part("application/xml", text.encode(), (("Content-ID", f"<{name}>"),))
        for name, text in known["signed_bodies"].items()
    ]
    for name, count in (("signatures", 2), ("signatures_inclusive_c14n", 1)):
        assert unprotect([*bodies[:count], Part(SIGNATURES_TYPE, known[name].encode())], [key], SIGN).trusted


def test_what_fails_still_shows_the_emergency():
    info, place, signatures = protect([ALERT.to_part(), PLACE], KEY, BOTH)
    cases = [
        (Verdict.BAD_SIGNATURE, "not signed", [info, place]),
        (Verdict.BAD_SIGNATURE, "missing", [info, signatures]),
        (Verdict.BAD_SIGNATURE, "altered", [info, edited(place, b"Emergency", b"Other"), signatures]),
        (Verdict.BAD_SIGNATURE, "wrong", [info, place, edited(signatures, b"cid:", b"cid:x")]),
        (
            Verdict.BAD_SIGNATURE,
            "HMAC-SHA-256",
            [info, place, edited(signatures, b"hmac-sha256", b"hmac-md5")],
        ),
        (Verdict.BAD_SIGNATURE, "cannot be read", [info, place, signatures._replace(content=b"<sig")]),
        (Verdict.CLEAR, "in clear", [ALERT.to_part()]),
        (Verdict.CLEAR, "in clear", protect([ALERT.to_part()], KEY, SIGN)),
        (Verdict.FAILED_DECRYPTION, "altered", [edited(info, b"<CipherValue>", b"<CipherValue>AAAA")]),
        (Verdict.FAILED_DECRYPTION, "cannot be read", [info._replace(content=info.content[:-150])]),
        (Verdict.UNKNOWN_KEY, "20000002", protect([info], OTHER_KEY, SIGN)),
    ]
    for verdict, words, parts in cases:
        result = unprotect(parts, [KEY], BOTH)
        assert (result.verdict, words in result.sentence) == (verdict, True), result.sentence
        read = read_parts(result.parts).info
        assert (read.alert, read.emergency, read.calling_group) == (True, True, GROUP)
        assert not any(b"Cipher" in part.content for part in result.parts)


def test_under_an_unknown_key_the_indicators_are_known_to_be_unreadable():
    result = unprotect(protect([ALERT.to_part(), BODIES["presence"]], OTHER_KEY, BOTH), [KEY], BOTH)
    assert result.verdict is Verdict.UNKNOWN_KEY
    assert {"alert", "emergency"} <= read_parts(result.parts).info.unreadable
    assert not any(re.search(b"Cipher|iv=", part.content) for part in result.parts)


@pytest.mark.parametrize("content_type", [INFO_TYPE, "text/plain", "image/png"])
@pytest.mark.parametrize("same_id", [False, True])
def test_a_body_slipped_in_is_neither_trusted_nor_read_first(content_type, same_id):
    info, signatures = protect([ALERT.to_part()], KEY, SIGN)
    forged = Part(content_type, CANCEL.content, info.headers if same_id else ())
    result = unprotect([forged, info, signatures], [KEY], SIGN)
    assert result.verdict is Verdict.BAD_SIGNATURE
    assert read_parts(result.parts).info.alert is True


def test_a_reference_outside_what_is_signed_counts_for_nothing():
    info, signatures = protect([ALERT.to_part()], KEY, SIGN)
    forged, unkeyed = protect([CANCEL], OTHER_KEY, SIGN)
    reference = re.search(rb"<Reference.*</Reference>", unkeyed.content)[0]
    for addition in (reference, b"<SignedInfo>" + reference + b"</SignedInfo>"):
        wrapped = edited(signatures, b"<SignatureValue>", addition + b"<SignatureValue>")
        assert not unprotect([info, forged, wrapped], [KEY], SIGN).trusted


def test_an_ad_hoc_indicator_may_be_clear_only_if_it_is_signed():
    cancel = McpttInfo(alert=False, form=AlertForm.ADHOC).to_part()
    assert unprotect(protect([cancel], KEY, SIGN), [KEY], BOTH).trusted
    assert unprotect([cancel], [KEY], ENCRYPT).verdict is Verdict.CLEAR


def xmlsec(folder, document, *arguments):
    (folder / "in.xml").write_bytes(document)
    command = [program("xmlsec1"), *arguments, "in.xml"]
    return subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout


def test_xmlsec1_agrees_on_signatures(tmp_path):
    info, signatures = protect([ALERT.to_part()._replace(headers=(("Content-ID", "<a@b>"),))], KEY, BOTH)
    (tmp_path / "key").write_bytes(KEY.signing_secret)
    (tmp_path / "body").write_bytes(info.content)
    options = ("--hmackey", "key", "--url-map:cid:a@b", "body")
    xmlsec(tmp_path, signatures.content, "--verify", *options)
    (tmp_path / "body").write_bytes(CANCEL.content)
    exclusive = edited(signatures, b"TR/2001/REC-xml-c14n-20010315", b"2001/10/xml-exc-c14n#")
    for template in (signatures, exclusive):
        spaced = edited(template, b"<signatures", b'<signatures xmlns:x="urn:x"').content.replace(
            b"><", b">\n<"
        )
        theirs = Part(SIGNATURES_TYPE, xmlsec(tmp_path, spaced, "--sign", *options))
        assert unprotect([info._replace(content=CANCEL.content), theirs], [KEY], SIGN).trusted
    bare = edited(signatures, b"cid:a@b", b"body").content
    theirs = Part(SIGNATURES_TYPE, xmlsec(tmp_path, bare, "--sign", "--hmackey", "key"))
    assert unprotect([CANCEL._replace(headers=(("content-id", "body"),)), theirs], [KEY], SIGN).trusted


def test_xmlsec1_agrees_on_encryption(tmp_path):
    clear = McpttInfo(alert=True).to_part()
    secret = derive(CSK.secret, Derivation.CONFIDENTIALITY, USER.encode(), CSK.id.to_bytes(4))[16:]
    (tmp_path / "key").write_bytes(secret)
    (ours,) = protect([clear], KEY, ENCRYPT)
    key = ("--aeskey:IAAAAQ==", "key")
    assert b"<mcpttBoolean>true</mcpttBoolean>" in xmlsec(tmp_path, ours.content, "--decrypt", *key)
    (tmp_path / "clear.xml").write_bytes(edited(clear, b"Normal", b"Encrypted").content)
    template = re.search(rb"<EncryptedData.*</EncryptedData>", ours.content)[0]
    template = re.sub(rb"<CipherValue>[^<]*", b"<CipherValue>", template)
    node = ("--xml-data", "clear.xml", "--node-name", "urn:3gpp:ns:mcpttInfo:1.0:alert-ind")
    result = unprotect(
        [Part(INFO_TYPE, xmlsec(tmp_path, template, "--encrypt", *key, *node))], [KEY], ENCRYPT
    )
    assert (result.trusted, read_parts(result.parts).info.alert) == (True, True)


PROTECTED = protect([ALERT.to_part(), BODIES["presence"]], KEY, BOTH)


@pytest.mark.fuzz
@pytest.mark.parametrize("number", range(3))
@given(data=st.data())
def test_damage_raises_nothing_and_nothing_altered_is_trusted(number, data):
    parts = list(PROTECTED)
    parts[number] = parts[number]._replace(content=data.draw(damaged(parts[number].content)))
    result = unprotect(parts, [KEY], BOTH)
    assert result.trusted != bool(result.sentence)
    assert not result.trusted or result == unprotect(PROTECTED, [KEY], BOTH)
