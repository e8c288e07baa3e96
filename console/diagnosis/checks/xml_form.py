"""Whether the server reads mcptt-info as this desk writes it, and marks its calls as the desk expects."""

from msgspec.structs import replace

from console.diagnosis.checks.known_servers import KnownServer, known_server
from console.diagnosis.checks.session import XML_FORMS, Session, may_dislike_the_form
from console.diagnosis.step import Finding, Outcome, Setting
from console.settings.model import Settings, XmlForm


async def check_xml_form(session: Session) -> Finding:
    """A form passes only where the server takes it and refuses another, which shows that it looks."""
    configured = session.settings.server.xml_values
    if known := known_server(session.bindings, session.options, *session.probe.requests):
        return check_known_server(session.settings, known)
    accepted, refused = await _try_forms(session)
    best = session.form if session.form in accepted or not accepted else accepted[0]
    if best != configured:
        line = Setting("server", "xml_values", best)
        return Finding(
            Outcome.FAILED, f'The server does not take the "{configured}" form. Set {line}.', (line,)
        )
    if accepted and refused:
        return Finding(Outcome.PASSED, f'The server takes the "{configured}" form, and not "{refused[0]}".')
    others = " or ".join(f'"{form}"' for form in XML_FORMS if form != configured)
    text = (
        f'Only an alert can show that the server reads the "{configured}" form, and this test raises none. '
        f"If it does not confirm one from the console, try {others} as xml_values."
    )
    return Finding(Outcome.UNCONFIRMED, text)


def check_known_server(settings: Settings, known: KnownServer) -> Finding:
    """Needs no request, so it can be asked about a desk that is on duty."""
    faults, lines = [], []
    if settings.server.xml_values != known.form:
        faults.append(f'drops alerts that are not in the "{known.form}" form')
        lines.append(Setting("server", "xml_values", known.form))
    if settings.server.transport != known.transport:
        faults.append(f"delivers alerts and calls only over {known.transport.upper()}")
        lines.append(Setting("server", "transport", known.transport))
    if any(getattr(settings.priorities, key).lower() != value for key, value in known.priorities.items()):
        faults.append("marks an emergency call only by a priority value of its own")
        lines += [Setting("priorities", key, value) for key, value in known.priorities.items()]
    if faults:
        text = f"This is {known.name}, which {' and '.join(faults)}. Set {', '.join(map(str, lines))}."
        return Finding(Outcome.FAILED, text, tuple(lines))
    return Finding(
        Outcome.PASSED, f"The form, transport and priorities are those that {known.name} is known to need."
    )


async def _try_forms(session: Session) -> tuple[list[XmlForm], list[XmlForm]]:
    """Repeats a publication in each form, and gives those that were accepted and those that were refused.

    <required>, which means nothing outside a call, stands in for the booleans of an alert.
    """
    accepted: list[XmlForm] = []
    refused: list[XmlForm] = []
    for event, publication in list(session.publications.items())[-1:]:
        for form in XML_FORMS:
            info = replace(publication.info, required=False)
            answer = await session.publish(event, info, publication.document, form)
            if answer.status < 300:
                accepted.append(form)
            elif may_dislike_the_form(answer):
                refused.append(form)
            else:
                return [], []
    return accepted, refused
