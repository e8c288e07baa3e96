"""The location report (TS 24.379 F.3), with coordinates coded as in TS 23.032."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.mcptt.terms import Coordinate
from console.mcptt.xml import DECLARATION, Element, descendant, escape, local_name, parse_xml

LOCATION_TYPE = "application/vnd.3gpp.mcptt-location-info+xml"
NAMESPACE = "urn:3gpp:ns:mcpttLocationInfo:1.0"

_SOUTH = 2**23
_FULL_CIRCLE = 2**24
_WORST_ACCURACY = 127


class LocationReport(NamedTuple):
    coordinate: Coordinate | None
    emergency: bool = True

    def to_part(self, report_id: str = "", user: Identity | None = None) -> Part:
        """`report_id` is that of the request answered; `user` is whose place it is, if not the sender's."""
        return reports_part([UserReport(user, report_id, self.coordinate, self.emergency)])


class UserReport(NamedTuple):
    """One Report, with all that a dispatcher has use for."""

    user: Identity | None  # None: the sender
    id: str  # of the request that it answers
    coordinate: Coordinate | None
    emergency: bool = False
    accuracy: float | None = None  # metres
    time: float | None = None  # Unix time of the fix


class LocationInfo(NamedTuple):
    """All that one location body holds."""

    report: LocationReport  # the sender's own; it has no coordinate if there is none
    by_user: dict[Identity, LocationReport]  # those that say whose they are, as from Release 18
    request_id: str | None  # of a Request for our position (13.2.3); empty if it has no ID
    configures: bool  # it has a Configuration (13.2.2)
    reports: tuple[UserReport, ...] = ()

    def report_of(self, sender: Identity) -> UserReport | None:
        """The one that names the sender, else one that names nobody."""
        candidates = (each for whose in (sender, None) for each in self.reports if each.user == whose)
        return next(candidates, None)


def reports_part(reports: Iterable[UserReport]) -> Part:
    return _part("".join(map(_written, reports)))


def location_request_part(request_id: str) -> Part:
    """13.3.3.2: asks for a fresh fix, not one from the server's store."""
    return _part(f'<Request RequestId="{escape(request_id)}" refresh="true"/>')


def parse_location(data: bytes) -> LocationReport:
    """The first report."""
    return _report(descendant(_root(data), "Report"))


def parse_location_info(data: bytes) -> LocationInfo:
    root = _root(data)
    reports = tuple(map(_user_report, root.iter("{*}Report")))
    brief = [(each.user, LocationReport(each.coordinate, each.emergency)) for each in reports]
    request = descendant(root, "Request")
    return LocationInfo(
        next((report for user, report in brief if user is None), LocationReport(None, False)),
        {user: report for user, report in brief if user},
        None if request is None else request.get("RequestId", ""),
        descendant(root, "Configuration") is not None,
        reports,
    )


def _part(content: str) -> Part:
    document = f'{DECLARATION}<location-info xmlns="{NAMESPACE}">{content}</location-info>'
    return Part(LOCATION_TYPE, document.encode())


def _written(report: UserReport) -> str:
    named = f' ReportID="{escape(report.id)}"' if report.id else ""
    whose = f"<mcptt-reporting-uri>{escape(report.user)}</mcptt-reporting-uri>" if report.user else ""
    place = "" if report.coordinate is None else _written_coordinate(report.coordinate, report.accuracy)
    if report.time is not None:
        stamp = datetime.fromtimestamp(report.time, UTC).isoformat(timespec="milliseconds")
        place += f"<anyExt><locTimestamp>{stamp.replace('+00:00', 'Z')}</locTimestamp></anyExt>"
    kind = "Emergency" if report.emergency else "NonEmergency"
    return f'<Report{named} ReportType="{kind}">{whose}<CurrentLocation>{place}</CurrentLocation></Report>'


def _written_coordinate(coordinate: Coordinate, accuracy: float | None) -> str:
    latitude, longitude = coordinate
    coded = {
        "longitude": math.floor(longitude * _FULL_CIRCLE / 360) % _FULL_CIRCLE,
        "latitude": min(math.floor(abs(latitude) * _SOUTH / 90), _SOUTH - 1) + _SOUTH * (latitude < 0),
    }
    content = "".join(
        f'<{axis} type="Normal"><threebytes>{value}</threebytes></{axis}>' for axis, value in coded.items()
    )
    if accuracy is not None:
        code = min(round(math.log(accuracy / 10 + 1, 1.1)), _WORST_ACCURACY)
        content += (
            f'<anyExt><horizontalaccuracy type="Normal"><onebyteunsignedhalfrange>{code}'
            "</onebyteunsignedhalfrange></horizontalaccuracy></anyExt>"
        )
    return f"<CurrentCoordinate>{content}</CurrentCoordinate>"


def _user_report(report: Element) -> UserReport:
    user = _text(descendant(report, "mcptt-reporting-uri"))
    return UserReport(
        Identity(user) if user else None,
        report.get("ReportID", ""),
        *_report(report),
        _accuracy(_text(descendant(report, "horizontalaccuracy"))),
        _time(_text(descendant(report, "locTimestamp"))),
    )


def _accuracy(code: str) -> float | None:
    """The uncertainty code of TS 23.032, in metres. A senseless one does not cost us the position."""
    is_valid = re.fullmatch(r"[0-9]{1,3}", code) and int(code) <= _WORST_ACCURACY
    return 10 * (1.1 ** int(code) - 1) if is_valid else None


def _time(stamp: str) -> float | None:
    """A time without a zone is taken for UTC."""
    try:
        moment = datetime.fromisoformat(stamp)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def _text(element: Element | None) -> str:
    if element is None or element.get("type") == "Encrypted":
        return ""
    return "".join(element.itertext()).strip()


def _root(data: bytes) -> Element:
    root = parse_xml(data)
    if local_name(root) != "location-info":
        raise MalformedInput(f"the root element is <{local_name(root)}>, not <location-info>")
    return root


def _report(report: Element | None) -> LocationReport:
    emergency = report is not None and report.get("ReportType") == "Emergency"
    place = None if report is None else descendant(report, "CurrentCoordinate")
    if place is None:
        return LocationReport(None, emergency)
    south, north = divmod(_coded(place, "latitude"), _SOUTH)
    latitude = north * 90 / _SOUTH
    longitude = _coded(place, "longitude") * 360 / _FULL_CIRCLE
    return LocationReport(
        Coordinate(-latitude if south else latitude, longitude - 360 if longitude >= 180 else longitude),
        emergency,
    )


def _coded(place: Element, axis: str) -> int:
    element = descendant(place, axis)
    if element is None:
        raise MalformedInput(f"the {axis} is missing")
    if element.get("type") == "Encrypted":
        raise MalformedInput(f"the {axis} is encrypted")
    text = ((element[0] if len(element) else element).text or "").strip()
    if not re.fullmatch(r"[0-9]{1,8}", text) or int(text) >= _FULL_CIRCLE:
        raise MalformedInput(f"the {axis} is not a number from 0 to {_FULL_CIRCLE - 1}")
    return int(text)
