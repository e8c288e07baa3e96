"""Explains the bodies that say who is on a group, and which groups are patched."""

from console.diagnosis.explanation import Explanation
from console.mcptt.services import members
from console.mcptt.services.regroup import parse_regroup
from console.wording import counted


def explain_regroup(data: bytes) -> Explanation:
    regroup = parse_regroup(data)
    joined = ", ".join((*regroup.groups, *regroup.users)) or "groups that it does not name"
    summary = f"The patch {regroup.id} {f'is made of {joined}' if regroup.create else 'is removed'}."
    facts = {
        "action": "create" if regroup.create else "remove",
        "id": regroup.id,
        "template": regroup.template,
        "groups": list(regroup.groups),
        "users": list(regroup.users),
    }
    return Explanation("regroup", summary, facts)


def explain_conference(data: bytes) -> Explanation:
    conference = members.parse_conference(data)
    users = [
        {"user": user, **(each._asdict() if each else {"status": "deleted"})}
        for user, each in conference.users.items()
    ]
    what = "A change to the participants" if conference.partial else "The participants"
    facts = {"group": conference.group, "version": conference.version, "partial": conference.partial}
    return Explanation("conference", f"{what} of the call on {conference.group}.", {**facts, "users": users})


def explain_filter(data: bytes) -> Explanation:
    paths = list(members.parse_filter(data))
    summary = f"A subscription's filter, with {counted(len(paths), 'path')}."
    return Explanation("filter", summary, {"includes": paths})
