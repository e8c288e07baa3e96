"""The list of the server's services. It hands each of them what is theirs."""

from console.mcptt.bodies import Bodies
from console.server.services.ambient import AmbientCalls
from console.server.services.group_change import GroupChanges
from console.server.services.location import Locations
from console.server.services.members import MemberLists
from console.server.services.regroups import Regroups
from console.server.services.service import Procedures, Service
from console.server.services.short_data import ShortDataService
from console.server.services.user_requests import UserRequests
from console.sip.interface import RequestReceived


class Services:
    def __init__(self, procedures: Procedures) -> None:
        self._all: tuple[Service, ...] = (
            ShortDataService(procedures),
            UserRequests(procedures),
            AmbientCalls(procedures),
            Regroups(procedures),
            Locations(procedures),
            GroupChanges(procedures),
            MemberLists(procedures),
        )

    def on_request(self, request: RequestReceived, bodies: Bodies) -> bool:
        return any(service.on_request(request, bodies) for service in self._all)

    def on_dialog_ended(self, dialog: str) -> None:
        for service in self._all:
            service.on_dialog_ended(dialog)

    def on_change(self) -> None:
        for service in self._all:
            service.on_change()
