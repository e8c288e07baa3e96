"""The location report (TS 24.379 F.3), with coordinates coded as in TS 23.032."""

import math
import re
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


class LocationReport(NamedTuple):
    coordinate: Coordinate | None
    emergency: bool = True

    def to_part(self, report_id: str = "", user: Identity | None = None) -> Part:
        """`report_id` is that of the request answered; `user` is whose place it is, if not the sender's."""
        named = f' ReportID="{escape(report_id)}"' if report_id else ""
        whose = f"<mcptt-reporting-uri>{escape(user)}</mcptt-reporting-uri>" if user else ""
        place = ""
        if self.coordinate is not None:
            latitude, longitude = self.coordinate
            coded = {
                "longitude": math.floor(longitude * _FULL_CIRCLE / 360) % _FULL_CIRCLE,
                "latitude": min(math.floor(abs(latitude) * _SOUTH / 90), _SOUTH - 1)
                + _SOUTH * (latitude < 0),
            }
            axes = "".join(
                f'<{axis} type="Normal"><threebytes>{value}</threebytes></{axis}>'
                for axis, value in coded.items()
            )
            place = f"<CurrentCoordinate>{axes}</CurrentCoordinate>"
        document = (
            f'{DECLARATION}<location-info xmlns="{NAMESPACE}">'
            f'<Report{named} ReportType="{"Emergency" if self.emergency else "NonEmergency"}">{whose}'
            f"<CurrentLocation>{place}</CurrentLocation></Report></location-info>"
        )
        return Part(LOCATION_TYPE, document.encode())


class LocationInfo(NamedTuple):
    """All that one location body holds."""

    report: LocationReport  # the sender's own; it has no coordinate if there is none
    by_user: dict[Identity, LocationReport]  # those that say whose they are, as from Release 18
    request_id: str | None  # of a Request for our position (13.2.3); empty if it has no ID
    configures: bool  # it has a Configuration (13.2.2)


def parse_location(data: bytes) -> LocationReport:
    """The first report."""
    return _report(descendant(_root(data), "Report"))


def parse_location_info(data: bytes) -> LocationInfo:
    root = _root(data)
    own, by_user = None, {}
    for report in root.iter("{*}Report"):
        named = descendant(report, "mcptt-reporting-uri")
        if named is not None and (user := "".join(named.itertext()).strip()):
            by_user[Identity(user)] = _report(report)
        elif own is None:
            own = report
    request = descendant(root, "Request")
    return LocationInfo(
        _report(own),
        by_user,
        None if request is None else request.get("RequestId", ""),
        descendant(root, "Configuration") is not None,
    )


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
