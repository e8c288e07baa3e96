"""What the training network's web servers refuse. tests/provisioning has what they give."""

import dataclasses
import ssl
from contextlib import closing
from urllib.parse import parse_qsl

import httpx

from console.provisioning.login.pkce import challenge_for
from console.training.https.servers import WebServers
from console.training.world import load_world

CLIENT = {"client_id": "c", "redirect_uri": "http://127.0.0.1:1/"}
ASKED = {
    **CLIENT,
    "response_type": "code",
    "code_challenge": challenge_for("v"),
    "code_challenge_method": "S256",
}


def test_only_a_desk_with_its_password_gets_tokens_and_only_its_own_documents_and_keys():
    world = load_world()
    desk, other = dataclasses.replace(world.users[0], password="right"), world.users[1]
    with closing(WebServers(dataclasses.replace(world, users=(desk, *world.users[1:])))) as web:
        context = ssl.create_default_context(cadata=web.authority_pem.decode())
        with httpx.Client(verify=context, base_url=web.url, trust_env=False, timeout=60) as http:
            page = http.get("/.well-known/openid-configuration").json()["authorization_endpoint"]
            assert page.startswith("http://127.0.0.1:")
            assert 'type="password"' in http.get(page, params=ASKED).text
            assert http.post(page.replace("/login", "/token")).status_code == 404
            assert http.get(page, params=ASKED | {"redirect_uri": "http://example.org/"}).status_code == 400
            for user, password in ((desk.id, "wrong"), (world.users[-1].id, "")):
                assert (
                    http.post(page, params=ASKED, data={"user": user, "password": password}).status_code
                    == 403
                )

            location = http.post(page, params=ASKED, data={"user": desk.id, "password": "right"}).headers[
                "location"
            ]
            code = dict(parse_qsl(location.partition("?")[2]))["code"]
            redeem = {**CLIENT, "grant_type": "authorization_code", "code": code, "code_verifier": "v"}
            tokens = http.post("/token", data=redeem).json()
            assert http.post("/token", data=redeem).json() == {"error": "invalid_grant"}

            profile = "/xcap/org.3gpp.mcptt.user-profile/users/{}/mcptt-user-profile-0.xml"
            assert http.get(profile.format(desk.id)).status_code == 401
            http.headers["Authorization"] = f"Bearer {tokens['access_token']}"
            assert [http.get(profile.format(user.id)).status_code for user in (desk, other)] == [200, 403]
            assert http.post(f"/keymanagement/identity/v1/keyprov/{other.id}").status_code == 403

            refresh = {**CLIENT, "grant_type": "refresh_token", "refresh_token": tokens["refresh_token"]}
            assert [http.post("/token", data=refresh).status_code for _ in range(2)] == [200, 400]
            assert web.user_of(tokens["access_token"]) is None
