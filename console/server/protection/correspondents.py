"""Which user each transaction and dialog is with, so that its messages get that user's keys."""

from typing import NamedTuple

from console.mcptt.identity import Identity
from console.server.quirks.behaviour import Sending
from console.sip import interface as sip

_MOST_TRANSACTIONS = 20_000  # some are never answered, such as those of a call that was hung up


class _Transaction(NamedTuple):
    user: Identity
    new_dialog: str | None  # the one that it would start


class Correspondents:
    def __init__(self) -> None:
        self._dialogs: dict[str, Identity] = {}
        self._received: dict[str, _Transaction] = {}
        self._sent: dict[str, _Transaction] = {}

    def in_dialog(self, dialog: str | None) -> Identity | None:
        return self._dialogs.get(dialog or "")

    def on_request(self, request: sip.RequestReceived, user: Identity) -> None:
        new_dialog = None if request.in_dialog else request.dialog
        self._start(self._received, request.ref, _Transaction(user, new_dialog))

    def on_response(self, response: sip.ResponseReceived) -> Identity | None:
        """Returns whom it is from."""
        return self._finish(self._sent, response.ref, response.message.status)

    def on_sending(self, action: Sending | sip.HangUp) -> Identity | None:
        """Returns whom it goes to, or None if its transaction or dialog is over."""
        if isinstance(action, sip.HangUp):
            return self._dialogs.pop(action.dialog, None)
        if isinstance(action, sip.Respond):
            return self._finish(self._received, action.ref, action.status)
        if isinstance(action, sip.SendInDialog):
            user, new_dialog = self._dialogs.get(action.dialog), None
            if dict(action.content.headers).get("Subscription-State", "").startswith("terminated"):
                self.on_dialog_ended(action.dialog)
        else:
            user = Identity(action.destination.address_of_record) if action.destination else None
            new_dialog = action.dialog if isinstance(action, sip.Invite) else None
        if user:
            self._start(self._sent, action.ref, _Transaction(user, new_dialog))
        return user

    def on_dialog_ended(self, dialog: str) -> None:
        self._dialogs.pop(dialog, None)

    def _start(self, transactions: dict[str, _Transaction], ref: str, transaction: _Transaction) -> None:
        transactions[ref] = transaction
        if transaction.new_dialog:
            self._dialogs[transaction.new_dialog] = transaction.user
        if len(transactions) > _MOST_TRANSACTIONS:
            del transactions[next(iter(transactions))]

    def _finish(self, transactions: dict[str, _Transaction], ref: str, status: int) -> Identity | None:
        transaction = transactions.get(ref) if status < 200 else transactions.pop(ref, None)
        if transaction and transaction.new_dialog and status >= 300:
            self.on_dialog_ended(transaction.new_dialog)
        return transaction.user if transaction else None
