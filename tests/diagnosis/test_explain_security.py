import base64
import json
import time
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.diagnosis.explain import explain_file
from console.errors import FileProblem
from console.security.kms import reply_writing
from console.security.kms.issuer import Issuer
from console.security.kms.requests import Request
from console.security.kms.transport import Transport, TransportKey
from console.training.https.documents import initial_configuration
from console.training.world import load_world
from tests.support.shared import shared_file

USER = "sip:desk1@example.org"


def explain(folder, data):
    (folder / "file").write_bytes(data)
    explanation = explain_file(folder / "file")
    return explanation, "\n".join(explanation.lines()) + json.dumps(explanation.to_json())


@pytest.fixture(scope="module")
def own():
    issuer, request = Issuer("kms.example.org"), Request(USER, "kms.example.org", 0, "/")
    keys, transport = issuer.issue(USER, time.time()), Transport(USER, TransportKey(1, bytes(32)))
    return keys, [
        reply_writing.key_reply(request, issuer.certificate, [keys]),
        reply_writing.key_reply(request, issuer.certificate, [keys], transport),
        reply_writing.init_reply(request, issuer.certificate),
        reply_writing.error_reply(request, 403, "not yours"),
        initial_configuration(load_world(), "https://id", "http://id/login", "https://cms"),
    ]


def test_kms_replies_are_explained_without_their_keys(tmp_path, own):
    keys, files = own
    words = (
        "private keys of sip:desk1",
        "under a transport key",
        "2592000",
        "403: not yours",
        "for authorization_endpoint;",
    )
    for data, expected in zip(files, words, strict=True):
        _, text = explain(tmp_path, data)
        assert expected in text
        assert not any(secret.hex()[4:24] in text.lower() for secret in (keys.rsk, keys.ssk))


def test_a_vendors_key_message_is_explained_in_every_carriage(tmp_path):
    sample = json.loads(shared_file("vectors/mikey-streamwide.json").read_text())["messages"][0]
    binary = base64.b64decode(text := sample["i_message_base64"].encode())
    sdp = b"v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 4000 RTP/SAVP 9\r\na=key-mgmt:mikey " + text + b"\r\n"
    part = b"--b\r\nContent-Type: application/mikey\r\n\r\n" + binary + b"\r\n--b--\r\n"
    for data in (
        binary,
        base64.encodebytes(binary),
        binary.hex(" ").upper().encode(),
        text.decode().encode("utf-16"),
        sdp,
        part,
    ):
        _, shown = explain(tmp_path, data)
        assert "a group key (GMK)" in shown
        assert f"CSB ID: {sample['guk_id']}" in shown
    with pytest.raises(FileProblem, match="key message"):
        explain(tmp_path, binary[:200])


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("service-samples/captured-ue-init-config.xml", "initial-configuration"),
        ("vectors/ue-init-config-mcop.xml", "initial-configuration"),
        ("vectors/gktp-openmcx.xml", "group-keys"),
        *(
            (f"vectors/kms-{step}-{maker}.xml", "kms-reply")
            for step in ("init", "keyprov")
            for maker in ("openmcx", "streamwide", "vectorcore")
        ),
    ],
)
def test_other_peoples_files_are_explained_in_any_encoding(tmp_path, name, kind):
    text = shared_file(name).read_text()
    for data in (text.encode(), text.replace("\n", "\r\n").encode("utf-16")):
        explanation, _ = explain(tmp_path, data)
        assert (explanation.kind, explanation.first_problem()) == (kind, "")


@pytest.mark.fuzz
@given(st.integers(0, 4), st.integers(0, 2500), st.integers(0, 12), st.text("0-9<>/ é", max_size=25))
def test_a_damaged_file_is_explained_or_refused_and_shows_no_key(tmp_path, own, which, start, length, text):
    keys, files = own
    start %= len(data := files[which])
    with suppress(FileProblem):
        _, shown = explain(tmp_path, data[:start] + text.encode() + data[start + length :])
        assert keys.ssk.hex() not in shown
