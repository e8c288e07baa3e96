"""A private certificate authority, with its certificates in files."""

import datetime
import ssl

import trustme

from tests.support.ports import LOOPBACK


class Authority:
    def __init__(self, folder, name="authority"):
        self._folder, self._ca = folder, trustme.CA()
        self.file = folder / f"{name}.pem"
        self._ca.cert_pem.write_to_path(self.file)

    def issue(self, name, hosts=("localhost", LOOPBACK), days=1):
        """The files of a certificate and of its key."""
        expiry = datetime.datetime.now(datetime.UTC) + datetime.timedelta(days=days)
        issued = self._ca.issue_cert(*hosts, common_name=name, not_after=expiry)
        certificate, key = self._folder / f"{name}.pem", self._folder / f"{name}.key"
        issued.cert_chain_pems[0].write_to_path(certificate)
        issued.private_key_pem.write_to_path(key)
        return certificate, key

    def server(self, demands_certificate=False, **options):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*self.issue("server", **options))
        if demands_certificate:
            context.verify_mode = ssl.CERT_REQUIRED
            context.load_verify_locations(self.file)
        return context
