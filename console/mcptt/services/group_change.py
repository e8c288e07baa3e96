"""The mcptt-info values of a remote change of selected group (TS 24.379 10.1.4, F.1.3)."""

from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo

REQUEST = "group-selection-change-request"
RESPONSE = "group-selection-change-response"
OUTCOME = "selected-group-change-outcome"
SUCCESS, FAIL = "success", "fail"


def outcome_info(group: Identity | None, *, success: bool) -> McpttInfo:
    extensions = (("response-type", RESPONSE), (OUTCOME, SUCCESS if success else FAIL))
    return McpttInfo(request_uri=group, extensions=extensions)
