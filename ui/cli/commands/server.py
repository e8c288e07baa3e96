"""`mcptt-console server`: the training network alone."""

import argparse
import asyncio
import socket
import time
from dataclasses import replace

from console.errors import ConsoleError
from console.runtime.children import take_standard_output
from console.server.world import Quirk, World
from console.sip.addresses import format_address, parse_address
from console.training.secured.place import authority_folder, expected_network
from console.training.world import desk_settings, load_world
from ui.cli.lines import TextWriter
from ui.cli.stopping import stop_event


def run(args: argparse.Namespace) -> int:
    listen = _listen_address(args.listen)
    if (args.exercise or args.instructor) and args.print_position is None:
        from ui.cli.commands.classroom import run_classroom

        return run_classroom(args, listen)
    world = load_world(args.world, secured=args.secured)
    if args.print_position is not None:
        print(_position_file(world, args.print_position, *listen), end="")
        return 0
    output = TextWriter(take_standard_output())
    try:
        asyncio.run(_serve(world, listen, output))
    finally:
        output.finish()
    return 0


def _listen_address(text: str) -> tuple[str, int]:
    try:
        return parse_address(text, 5060)
    except ConsoleError:
        raise ConsoleError(f"--listen takes HOST:PORT, such as 127.0.0.1:5060, not {text!r}.") from None


async def _serve(world: World, listen: tuple[str, int], output: TextWriter) -> None:
    from console.training.network.host import TrainingNetwork

    stop = stop_event(output)
    network = await TrainingNetwork.start(world, listen, authority_folder(listen[1]) if listen[1] else None)
    network.subscribe(lambda record: output.say_at(time.time(), record.text))
    output.say(f"Listening on {network.address}")
    desks = [user.name for user in world.users if user.desk]
    output.say(
        f"{world.name}: {len(world.groups)} groups, {len(world.users) - len(desks)} simulated radios, "
        f"and seats for {', '.join(desks) or 'no desk'}. --print-position DESK writes a position file."
    )
    if web := network.world.web:
        output.say(f"Secured: desks start from {web.initial_configuration}, and trust {web.ca_file}.")
    if world.quirks:
        output.say(f"Quirks: {', '.join(quirk for quirk in Quirk if quirk in world.quirks)}.")
    made_up = {user.password for user in network.world.users} - {user.password for user in world.users}
    for password in made_up - {""}:
        output.say(f"Each desk needs the password {password} in MCPTT_PASSWORD, or in its settings.")
    await stop.wait()
    await network.close()


def _position_file(world: World, desk: str, host: str, port: int) -> str:
    from console.settings.save import settings_text

    if port == 0:
        raise ConsoleError("A position file needs the server's real port; give it with --listen HOST:PORT.")
    if world.secured:
        world = replace(world, web=expected_network(host, port))
    if host in ("0.0.0.0", "::"):
        host = socket.getfqdn()
    user = world.user_named(desk)
    if not user.desk:
        raise ConsoleError(f"{user.name} is a simulated radio; name a desk's seat instead.")
    return settings_text(desk_settings(world, format_address(host, port), user.id))
