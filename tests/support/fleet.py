"""Position reports of a whole fleet, as a server that passes them on would send them (TS 24.379 F.3)."""

import itertools

from console.sip.interface import RequestReceived
from console.sip.message import SipMessage

LOCATION = "application/vnd.3gpp.mcptt-location-info+xml"


def report(user=None, latitude=52.0, longitude=-1.0, kind="NonEmergency", id="", accuracy=None, time=None):
    """One Report element. `accuracy` is the code of TS 23.032, and `time` an xs:dateTime."""
    coded = {"longitude": int(longitude % 360 * 2**24 / 360), "latitude": int(latitude * 2**23 / 90)}
    place = "".join(
        f'<{axis} type="Normal"><threebytes>{n}</threebytes></{axis}>' for axis, n in coded.items()
    )
    if accuracy is not None:
        code = f"<onebyteunsignedhalfrange>{accuracy}</onebyteunsignedhalfrange>"
        place += f'<anyExt><horizontalaccuracy type="Normal">{code}</horizontalaccuracy></anyExt>'
    stamp = f"<anyExt><locTimestamp>{time}</locTimestamp></anyExt>" if time else ""
    whose = f"<mcptt-reporting-uri>{user}</mcptt-reporting-uri>" if user else ""
    named = f' ReportID="{id}"' if id else ""
    return (
        f'<Report{named} ReportType="{kind}">{whose}'
        f"<CurrentLocation><CurrentCoordinate>{place}</CurrentCoordinate>{stamp}</CurrentLocation></Report>"
    )


def location_body(*reports):
    root = '<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">'
    return f"{root}{''.join(reports)}</location-info>".encode()


def fleet_bodies(units=1000):
    """Location bodies without end: each unit in turn, a little further north-east in every round."""
    for round_, number in ((r, n) for r in itertools.count() for n in range(units)):
        north, east = number // 40 * 0.002 + round_ * 0.0002, number % 40 * 0.003 + round_ * 0.0002
        yield location_body(report(f"sip:unit{number}@example.org", 51.98 + north, east - 1.06, accuracy=8))


def fleet_events(units=1000):
    """The same for `Client.on_sip`. 200 a second make 1,000 units that report every 5 s."""
    for serial, body in enumerate(fleet_bodies(units)):
        message = SipMessage("MESSAGE", headers={"content-type": [LOCATION]}, body=body, raw=body)
        yield RequestReceived(f"in-fleet-{serial}", message)
