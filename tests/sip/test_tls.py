import datetime
import ipaddress
import ssl

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from console.errors import FileProblem
from console.sip.interface import Register, TlsSettings
from tests.support.sip_bench import Bench

LOOPBACK = (x509.DNSName("localhost"), x509.IPAddress(ipaddress.ip_address("127.0.0.1")))


class Authority:
    def __init__(self, folder):
        self._folder = folder
        self._key = ec.generate_private_key(ec.SECP256R1())
        self.file = folder / "ca.pem"
        usage = x509.KeyUsage(*[False] * 5, True, True, False, False)
        extensions = [x509.BasicConstraints(ca=True, path_length=None), usage]
        self.file.write_bytes(self._sign("CA", self._key, extensions, days=1))

    def issue(self, name, hosts=LOOPBACK, days=1):
        """A file with a certificate and its key."""
        key, path = ec.generate_private_key(ec.SECP256R1()), self._folder / f"{name}.pem"
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        path.write_bytes(
            self._sign(name, key, [x509.SubjectAlternativeName(hosts)], days) + key.private_bytes(*form)
        )
        return path

    def server(self, demands_certificate=False, **options):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.issue("server", **options))
        if demands_certificate:
            context.verify_mode = ssl.CERT_REQUIRED
            context.load_verify_locations(self.file)
        return context

    def _sign(self, name, key, extensions, days):
        now = datetime.datetime.now(datetime.UTC)
        builder = x509.CertificateBuilder(
            x509.Name.from_rfc4514_string("CN=CA"),
            x509.Name.from_rfc4514_string(f"CN={name}"),
            key.public_key(),
            x509.random_serial_number(),
            now - datetime.timedelta(days=2),
            now + datetime.timedelta(days=days),
        )
        for extension in extensions:
            builder = builder.add_extension(extension, critical=True)
        builder = builder.add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        certificate = builder.add_extension(issuer, False).sign(self._key, hashes.SHA256())
        return certificate.public_bytes(serialization.Encoding.PEM)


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
        ({"hosts": [x509.DNSName("other.invalid")]}, "localhost", "is for another host name or address"),
        ({"hosts": LOOPBACK[:1]}, "127.0.0.1", "is for another host name or address"),
        ({"days": -1}, "localhost", "its certificate has expired"),
        ({"demands_certificate": True}, "localhost", "client certificate"),
    ],
)
async def test_each_failure_has_its_sentence(authority, connect, fault, name, words):
    assert words in await failure(await connect(authority.server(**fault), TlsSettings(authority.file), name))


async def test_a_client_certificate_is_presented(authority, connect):
    settings = TlsSettings(authority.file, authority.issue("desk"))
    bench = await connect(authority.server(demands_certificate=True), settings)
    await bench.register()
    assert bench.peer.connections[0].get_extra_info("peercert")["subject"] == ((("commonName", "desk"),),)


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
