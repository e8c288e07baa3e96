"""The login alone, for commands that run no position."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from console.provisioning.addresses import Addresses
from console.provisioning.errors import ProvisioningError
from console.provisioning.https import Https
from console.provisioning.login.session import Login
from console.provisioning.state import Step
from console.provisioning.storage import network_folder
from console.settings.model import Settings


@asynccontextmanager
async def standalone_login(
    settings: Settings, data_dir: Path, device_id: str, *, needs_endpoints: bool
) -> AsyncIterator[Login]:
    """The initial configuration is read only if the endpoints are needed and known from nowhere else."""
    network, folder = settings.network, network_folder(data_dir, settings.server.training)
    assert network
    https = Https(network)
    try:
        addresses = Addresses(network, https, folder, device_id)
        if needs_endpoints and not (
            network.issuer or (network.authorization_endpoint and network.token_endpoint)
        ):
            try:
                await addresses.refresh("")
            except ProvisioningError as error:
                raise ProvisioningError(f"{Step.INITIAL_CONFIGURATION} failed: {error}") from None
        yield Login(settings, addresses, https, folder)
    finally:
        await https.close()
