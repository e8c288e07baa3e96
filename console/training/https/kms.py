"""The key management server's answers (TS 33.180 D.2), for a user whose token has been checked."""

import time

from console.mcptt.identity import Identity
from console.security.errors import SecurityError
from console.security.kms import reply_writing, requests
from console.security.kms.issuer import Issuer
from console.training.https.listener import Request, Response


def answer_kms(request: Request, user: Identity, issuer: Issuer) -> Response:
    certificate, now = issuer.certificate, time.time()
    asked = requests.Request(user, certificate.kms_uri, now, request.path)
    try:
        target = requests.parse_path(request.path)
    except SecurityError as error:
        return _xml(reply_writing.error_reply(asked, 404, str(error)), 404)
    if target.user and user != target.user:
        return _xml(reply_writing.error_reply(asked, 403, "these are another user's keys"), 403)
    match target.operation:
        case requests.Operation.INIT:
            return _xml(reply_writing.init_reply(asked, certificate))
        case requests.Operation.CERTIFICATE_CACHE:
            return _xml(reply_writing.certificate_cache_reply(asked, ()))
        case requests.Operation.KEY_PROVISION:
            key_set = issuer.issue(user, now if target.time is None else target.time)
            return _xml(reply_writing.key_reply(asked, certificate, [key_set]))


def _xml(body: bytes, status: int = 200) -> Response:
    return Response(status, body, requests.CONTENT_TYPE, (("Cache-Control", "no-store"),))
