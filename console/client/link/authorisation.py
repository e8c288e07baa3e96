"""Service authorisation and the service settings, by PUBLISH (TS 24.379 7.2.2, 7.2.3)."""

from console.client.context import evidence
from console.client.link.access_token import AccessToken
from console.client.link.answers import Problem, Step, disowns_us
from console.client.link.context import LinkContext
from console.client.link.publication import Publication
from console.client.link.states import LinkEvent
from console.mcptt.multipart import Part
from console.mcptt.presence import settings_part
from console.sip.interface import ResponseReceived
from console.sip.message import SipMessage

_NOT_AUTHORISED = (401, 403, 404, 407)


class Authorisation(Publication):
    step = Step.AUTHORISATION
    package = "poc-settings"
    accepted = LinkEvent.AUTHORISED
    declined = LinkEvent.AUTHORISATION_DECLINED

    def __init__(self, link: LinkContext, token: AccessToken) -> None:
        super().__init__(link)
        self._token = token
        self._refreshes_refused = 0  # in a row
        self._has_refreshed = False
        self.has_sent_csk = False
        self._sent_token = ""
        self._needs_initial = False

    def start_afresh(self) -> None:
        """Make the next refresh an initial publication, which gives the server our CSK again."""
        self._needs_initial = True

    def publish(self) -> None:
        self._needs_initial, self.has_sent_csk = False, self._link.client.security.has_csk
        super().publish()

    def refresh(self) -> None:
        if self._needs_initial:
            self.publish()
        else:
            super().refresh()

    def _parts(self, *, is_refresh: bool) -> tuple[Part, ...]:
        client = self._link.client
        automatic = client.settings.sip.answer_private_calls == "auto"
        self._sent_token = client.access_token
        return (
            client.info_part(self._token.authorisation_info(is_refresh=is_refresh)),
            settings_part(client.client_id, automatic_answer=automatic),
            *(() if is_refresh else client.security.key_parts()),
        )

    def _on_accepted(self, response: ResponseReceived, *, is_refresh: bool) -> None:
        self._token.on_accepted(self._sent_token)
        if is_refresh:
            self._refreshes_refused, self._has_refreshed = 0, True

    def _on_refresh_refused(self, response: ResponseReceived) -> None:
        """The server has restarted or dropped us; unless it is one that refuses every refresh."""
        link = self._link
        self._refreshes_refused += 1
        if self._refreshes_refused > 1:
            self.publish()
        elif not (self._has_refreshed or disowns_us(response.message)):
            self.publish()
            link.supervisor.on_doubt()
        else:
            text = f"{link.server.address} no longer knows this desk."
            link.supervisor.handle(LinkEvent.FORGOTTEN, Problem(text, evidence(response)))

    def _on_declined(self, refusal: SipMessage | None, problem: Problem) -> None:
        """No server can authorise a secured desk by itself, since it would lack the CSK."""
        needs_csk = self._link.client.security.needs_csk
        if refusal and (needs_csk or refusal.status in _NOT_AUTHORISED):
            self._link.supervisor.handle(LinkEvent.REFUSED, problem)
        elif needs_csk:
            self._link.supervisor.handle(LinkEvent.NO_SERVICE, problem)
        else:
            self._go_on_without(problem)
