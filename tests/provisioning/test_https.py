import gzip
import ssl
import time
from contextlib import closing

import pytest
from msgspec.structs import replace

from console.provisioning import https
from console.provisioning.errors import ProvisioningError
from console.training.https.listener import Listener, Response
from tests.support.security.authority import Authority
from tests.support.security.web import Web


@pytest.fixture
async def client(web):
    yield (made := https.Https(web.network))
    await made.close()


def moved(url, status=307):
    return Response(status, headers=(("Location", url),))


async def test_a_secret_follows_a_redirect_only_to_a_configured_server(web, world, tmp_path):
    with closing(Web(world)) as other:
        (tmp_path / "both.pem").write_bytes(web.authority_pem + other.authority_pem)
        client = https.Https(replace(web.network, ca_file=str(tmp_path / "both.pem")))
        web.overrides = {
            "/away": moved(f"{other.url}/jwks"),
            "/plain": moved("http://127.0.0.1:1/"),
            "/loop": moved("/loop"),
        }
        for path, words in (
            ("away", "not a configured server"),
            ("plain", "https://"),
            ("loop", "more than 3"),
        ):
            with pytest.raises(ProvisioningError, match=words):
                await client.request("The CMS", "GET", f"{web.url}/{path}", token="secret")
        client.allow_token_at(other.xcap_root)
        with pytest.raises(ProvisioningError, match="not a configured server"):
            await client.request(
                "The identity server", "POST", f"{web.url}/away", form={"refresh_token": "r"}
            )
        assert other.requests == []
        assert (await client.request("The CMS", "GET", f"{web.url}/away", token="secret")).status == 200
        assert other.requests[0].headers["authorization"] == "Bearer secret"
        await client.close()


async def test_a_certificate_must_be_trusted_and_for_that_name(web, client, tmp_path):
    with pytest.raises(ProvisioningError, match=r"not trusted \(Hostname mismatch"):
        await client.request("The CMS", "GET", web.url.replace("127.0.0.1", "localhost"), token="secret")
    (tmp_path / "empty.pem").write_text("nothing")
    for ca_file, words in (("", "not trusted"), ("empty.pem", "holds no PEM certificate")):
        with pytest.raises(ProvisioningError, match=words):
            await https.Https(replace(web.network, ca_file=ca_file)).request(
                "The CMS", "GET", web.url, token="x"
            )
    assert web.requests == []


async def test_replies_are_limited_in_size_and_time(web, client, monkeypatch):
    large = bytes(https.MAX_REPLY_BYTES + 1)
    packed = Response(200, gzip.compress(large), headers=(("Content-Encoding", "gzip"),))
    web.overrides = {"/large": Response(200, large), "/packed": packed, "/slow": lambda _: time.sleep(2)}
    for path in ("large", "packed"):
        with pytest.raises(ProvisioningError, match="more than 4 MB"):
            await client.request("The CMS", "GET", f"{web.url}/{path}")
    monkeypatch.setattr(https, "REQUEST_SECONDS", 0.1)
    with pytest.raises(ProvisioningError, match=r"did not answer within 0\.1 s"):
        await client.request("The CMS", "GET", f"{web.url}/slow")


def test_the_systems_proxy_is_not_used_for_loopback(monkeypatch):
    monkeypatch.setenv("https_proxy", "proxy.example.org:3128")
    monkeypatch.setenv("no_proxy", "inside.example.org")
    hosts = ("cms.example.org", "cms.inside.example.org", "127.0.0.1", "localhost", "::1")
    assert list(map(https.proxy_for, hosts)) == ["http://proxy.example.org:3128", None, None, None, None]


async def test_a_client_certificate_is_shown_to_a_server_that_wants_one(web, tmp_path):
    authority = Authority(tmp_path)
    certificate, key = map(str, authority.issue("desk"))
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=authority.file)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_cert_chain(certificate, key)
    with closing(Listener(("127.0.0.1", 0), context)) as server:
        server.serve(lambda request: Response(200))
        url, network = f"https://127.0.0.1:{server.port}", replace(web.network, ca_file=str(authority.file))
        with pytest.raises(ProvisioningError):
            await https.Https(network).request("The KMS", "GET", url)
        client = https.Https(replace(network, certificate_file=certificate, key_file=key))
        assert (await client.request("The KMS", "GET", url)).status == 200
        await client.close()
