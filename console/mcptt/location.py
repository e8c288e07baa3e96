"""The location report (TS 24.379 F.3), with coordinates coded as in TS 23.032."""

import math
import re
from typing import NamedTuple

from console.errors import MalformedInput
from console.mcptt.multipart import Part
from console.mcptt.terms import Coordinate
from console.mcptt.xml import DECLARATION, Element, descendant, local_name, parse_xml

LOCATION_TYPE = "application/vnd.3gpp.mcptt-location-info+xml"
NAMESPACE = "urn:3gpp:ns:mcpttLocationInfo:1.0"

_SOUTH = 2**23
_FULL_CIRCLE = 2**24


class LocationReport(NamedTuple):
    coordinate: Coordinate | None
    emergency: bool = True

    def to_part(self) -> Part:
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
            f'<Report ReportType="{"Emergency" if self.emergency else "NonEmergency"}">'
            f"<CurrentLocation>{place}</CurrentLocation></Report></location-info>"
        )
        return Part(LOCATION_TYPE, document.encode())


def parse_location(data: bytes) -> LocationReport:
    root = parse_xml(data)
    if local_name(root) != "location-info":
        raise MalformedInput(f"the root element is <{local_name(root)}>, not <location-info>")
    report = descendant(root, "Report")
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
