"""A DNS server for tests, which answers from a dictionary.

As a program, in a network namespace: dns_server.py ADDRESS "NAME TYPE RECORD"...
"""

import asyncio
import sys

import dns.message
import dns.rcode
import dns.rdatatype
import dns.rrset


class DnsServer(asyncio.DatagramProtocol):
    """`records` maps a (name, type) pair to the texts of its records, and may be changed at any time."""

    def __init__(self):
        self.records, self.questions, self.is_failing = {}, [], False

    def connection_made(self, transport):
        self.transport = transport
        self.port = transport.get_extra_info("sockname")[1]

    def datagram_received(self, data, addr):
        query = dns.message.from_wire(data)
        question, response = query.question[0], dns.message.make_response(query, recursion_available=True)
        key = (question.name.to_text(omit_final_dot=True), dns.rdatatype.to_text(question.rdtype))
        self.questions.append(key)
        if self.is_failing:
            response.set_rcode(dns.rcode.SERVFAIL)
        elif key in self.records:
            response.answer.append(
                dns.rrset.from_text_list(question.name, 1, "IN", key[1], self.records[key])
            )
        elif not any(name == key[0] for name, _ in self.records):
            response.set_rcode(dns.rcode.NXDOMAIN)
        self.transport.sendto(response.to_wire(), addr)


async def _serve(address, *lines):
    _, server = await asyncio.get_running_loop().create_datagram_endpoint(DnsServer, local_addr=(address, 53))
    for name, kind, record in (line.split(" ", 2) for line in lines):
        server.records.setdefault((name, kind), []).append(record)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve(*sys.argv[1:]))
