from console.sip.interface import SendInDialog, SendRequest
from console.sip.message import Content
from tests.support.sip.bench import SERVICE
from tests.support.sip.engines import Clocked
from tests.support.sip.peer import Script


def test_the_route_in_the_200_is_used_if_a_notify_without_one_came_first():
    client, content = Clocked.client(), Content((("Event", "presence"),))
    (subscribe,) = client.perform(SendRequest("s", "SUBSCRIBE", SERVICE, content))
    script = Script().join(subscribe)
    client.receive(script.request("NOTIFY", "Event: presence", "Subscription-State: active"))
    routes = ["<sip:far.invalid;lr>", "<sip:near.invalid;lr>"]
    client.receive(subscribe.response(200, script.contact, f"Record-Route: {', '.join(routes)}"))
    (refresh,) = client.perform(SendInDialog("r", "s", "SUBSCRIBE", content))
    assert refresh.all("route") == routes[::-1]
