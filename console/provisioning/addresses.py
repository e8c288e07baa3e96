"""Where the network's servers are: the position file's word, else the initial configuration's."""

from dataclasses import fields, replace
from pathlib import Path

from console.errors import FileProblem
from console.mcptt.configuration.initial import InitialConfiguration, read_initial_configuration
from console.mcptt.xml import MalformedXml
from console.provisioning.errors import ProvisioningError
from console.provisioning.https import Https
from console.provisioning.selectors import selector
from console.provisioning.xcap import DocumentCache, Source
from console.settings.files.xml_file import read_xml
from console.settings.model import Network
from console.settings.network import is_url, url_mistake


class Addresses:
    def __init__(self, network: Network, https: Https, folder: Path, device_id: str) -> None:
        self._network = network
        self._https = https
        self._cache = DocumentCache(https, folder / "initial-configuration.json")
        url = selector(network.initial_configuration, device=device_id)
        self._source = Source("The server", "the initial configuration", url, read_initial_configuration)
        self.initial = self._cache.last_good(self._source)  # None until it has been read
        if not network.initial_configuration:
            self.initial = InitialConfiguration()
        self._allow_token()

    @property
    def known(self) -> InitialConfiguration:
        own = {field.name: getattr(self._network, field.name, None) for field in fields(InitialConfiguration)}
        given = {name: value for name, value in own.items() if value not in (None, "")}
        return replace(self.initial or InitialConfiguration(), **given)

    def url_of(self, key: str) -> str:
        """The address that [network] calls `key`, with no closing slash."""
        url: str = getattr(self.known, key)
        if not is_url(url):
            if self.initial is None:
                raise ProvisioningError(
                    "The server's address is not known without the initial configuration."
                )
            raise ProvisioningError(
                f"No https address is known for {key}; give network.{key} in the position file."
            )
        if cause := url_mistake(url):
            raise ProvisioningError(f"The initial configuration's address for {key} {cause}.")
        return url.rstrip("/")

    async def refresh(self, token: str) -> str:
        """Returns a sentence on what was found. Some servers want a token even for this document."""
        written = self._network.initial_configuration
        if not written:
            return "There is none; the position file gives the addresses."
        if is_url(written):
            await self._cache.fetch(self._source, token)
            await self._cache.save([self._source.url])
            self.initial = self._cache.last_good(self._source)
        else:
            self.initial = _read_file(Path(written))
        self._allow_token()
        return f"Read, for the domain {self.known.domain}." if self.known.domain else "Read."

    def _allow_token(self) -> None:
        self._https.allow_token_at(self.known.cms, self.known.gms, self.known.kms)


def _read_file(path: Path) -> InitialConfiguration:
    try:
        try:
            return read_initial_configuration(read_xml(path)[0])
        except MalformedXml as error:
            raise FileProblem(path, error.line, error.cause) from None
    except FileProblem as problem:
        raise ProvisioningError(f"{problem}.") from None
