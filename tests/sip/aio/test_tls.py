import pytest

from console.errors import FileProblem
from console.sip.interface import Register, TlsSettings
from tests.support.security.authority import Authority
from tests.support.sip.bench import Bench


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


@pytest.fixture
async def connect():
    bench = Bench("asyncio")

    async def connect(server, settings, name=None):
        return await bench.open("tls", name=name, peer=await bench.new_peer("tls", tls=server), tls=settings)

    yield connect
    await bench.close()


async def failure(bench):
    bench.perform(Register("r", 600))
    response = await bench.outcome("r")
    assert (response.status, response.raw, list(bench.peer.items)) == (503, b"", [])
    return response.reason


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost"])
async def test_calls_run_both_ways_on_our_one_connection(authority, connect, name):
    bench = await connect(authority.server(), TlsSettings(authority.file), name)
    register = await bench.register()
    assert register["via"].startswith("SIP/2.0/TLS {}:{};".format(*register.source))
    assert register["contact"].startswith("<sip:desk@{}:{};transport=tls>".format(*register.source))
    await bench.call_in()
    await bench.call_out()
    assert len(bench.peer.connections) == 1


async def test_an_unknown_authority_is_refused_by_default(authority, connect):
    bench = await connect(authority.server(), TlsSettings())
    assert await failure(bench) == (
        f"127.0.0.1:{bench.peer.port} cannot be reached over TLS: "
        "its certificate is not signed by an authority that this console trusts."
    )


@pytest.mark.parametrize(
    ("fault", "name", "words"),
    [
        ({"hosts": ["other.invalid"]}, "localhost", "is for another host name or address"),
        ({"hosts": ["localhost"]}, "127.0.0.1", "is for another host name or address"),
        ({"days": -1}, "localhost", "its certificate has expired"),
        ({"demands_certificate": True}, "localhost", "client certificate"),
    ],
)
async def test_each_failure_has_its_sentence(authority, connect, fault, name, words):
    assert words in await failure(await connect(authority.server(**fault), TlsSettings(authority.file), name))


async def test_a_client_certificate_with_its_key_in_one_file_is_presented(authority, connect):
    certificate, key = authority.issue("desk")
    certificate.write_bytes(certificate.read_bytes() + key.read_bytes())
    settings = TlsSettings(authority.file, certificate)
    bench = await connect(authority.server(demands_certificate=True), settings)
    await bench.register()
    assert bench.peer.connections[0].get_extra_info("peercert")["subject"][-1] == (("commonName", "desk"),)


async def test_checking_can_be_turned_off(authority, connect):
    bench = await connect(authority.server(days=-1), TlsSettings(verify=False))
    assert (await bench.register()).method == "REGISTER"


@pytest.mark.parametrize("field", ["ca_file", "certificate_file"])
@pytest.mark.parametrize(("content", "cause"), [(None, "no such file"), ("hello", "PEM certificate")])
async def test_a_bad_file_is_named(authority, connect, tmp_path, field, content, cause):
    path = tmp_path / "mine.pem"
    if content:
        path.write_text(content)
    with pytest.raises(FileProblem, match=f"mine.pem: .*{cause}"):
        await connect(authority.server(), TlsSettings(**{field: path}))
