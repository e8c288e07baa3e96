import base64
import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from joserfc import jwk, jws

from console.provisioning.errors import ProvisioningError
from console.provisioning.login.id_token import Expected, check_id_token
from console.provisioning.login.provider import is_token, read_tokens
from console.provisioning.login.redirect import code_in

NOW = 1_800_000_000
KEY, OTHER = (jwk.ECKey.generate_key("P-256", {"kid": "1"}) for _ in range(2))
EXPECTED = Expected("console", "n", "https://id", {"keys": [{"kty": "novel"}, KEY.as_dict(private=False)]})
CLAIMS = {
    "iss": "https://id",
    "sub": "7",
    "aud": "console",
    "exp": NOW + 60,
    "iat": NOW,
    "nonce": "n",
    "mcptt_id": "sip:desk1@example.org",
}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)


def signed(key=KEY, **changes):
    claims = {name: value for name, value in (CLAIMS | changes).items() if value is not None}
    return jws.serialize_compact(
        {"alg": "HS256" if key.key_type == "oct" else "ES256"}, json.dumps(claims), key
    )


def encoded(value):
    return base64.urlsafe_b64encode(json.dumps(value).encode()).rstrip(b"=").decode()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"exp": NOW - 30},
        {"iat": NOW + 30},
        {"aud": ["other", "console"]},
        {"mcptt_id": "desk1@example.org"},
    ],
)
def test_a_good_token_names_its_user(changes):
    assert check_id_token(signed(**changes), EXPECTED, NOW).mcptt_id == "sip:desk1@example.org"


def test_with_no_issuer_the_nonce_may_be_absent_but_not_wrong():
    assert check_id_token(signed(nonce=None), Expected("console", "n"), NOW).mcptt_id
    with pytest.raises(ProvisioningError, match="nonce"):
        check_id_token(signed(nonce="m"), Expected("console", "n"), NOW)


def test_each_fault_is_named():
    for token, words in (
        (signed(OTHER), "signature does not fit"),
        (f"{encoded({'alg': 'none'})}.{encoded(CLAIMS)}.", '"none", is not accepted'),
        (signed(jwk.OctKey.import_key(KEY.as_der(private=False)[-32:])), '"HS256", is not accepted'),
        (signed(iss="https://other"), "its issuer"),
        (signed(aud="console2"), "audience"),
        (signed(aud=["other", "console"], azp="other"), "audience"),
        (signed(nonce=None), "nonce"),
        (signed(sub=None), "no subject"),
        (signed(exp=NOW - 31), "expired"),
        (signed(exp=None), "lacks its time"),
        (signed(iat=NOW + 31), "future"),
        (signed(mcptt_id="Desk 1"), "not a SIP URI"),
        ("<html>", "not a signed JWT"),
    ):
        with pytest.raises(ProvisioningError, match=words):
            check_id_token(token, EXPECTED, NOW)


@pytest.mark.fuzz
@given(
    st.dictionaries(st.sampled_from(["alg", "kid", "crit", "b64"]), JSON, max_size=1),
    st.dictionaries(st.sampled_from([*CLAIMS, "name", "nbf", "azp"]), JSON, max_size=2),
    st.dictionaries(st.sampled_from(["kty", "x", "crv", "use", "key_ops"]), JSON, max_size=1),
)
def test_no_forged_token_passes_and_no_odd_one_breaks_the_check(header, claims, key):
    forged = (
        f"{encoded({'alg': 'ES256'} | header)}.{encoded(CLAIMS | claims)}.{signed().rpartition('.')[2][::-1]}"
    )
    with pytest.raises(ProvisioningError):
        check_id_token(forged, EXPECTED._replace(keys={"keys": [KEY.as_dict(private=False) | key]}), NOW)
    with suppress(ProvisioningError):
        assert check_id_token(signed(**claims), EXPECTED, NOW).name.isprintable()


@pytest.mark.fuzz
@given(st.fixed_dictionaries(dict.fromkeys(("access_token", "refresh_token", "expires_in"), JSON)), st.text())
def test_any_token_reply_or_redirect_is_usable_or_refused(answer, query):
    with suppress(ProvisioningError):
        tokens = read_tokens(answer, "old")
        assert is_token(tokens.access)
        assert is_token(tokens.refresh)
        assert 0 < tokens.seconds < 1e11
    with pytest.raises(ProvisioningError, match="state"):
        code_in(f"/?code=1&{query}", "an-unguessable-state")
