"""Dynamic updates, written as nsupdate takes them but without the word "update".

    send(assay, "prereq nxdomain www", "add www 300 A 192.0.2.1")       # gives "NOERROR"
"""
import time

import dns.edns
import dns.message
import dns.query
import dns.rcode
import dns.update

from gatekeeper import ZONE
from harness import Key, Server

OPEN = "allow-update: 127.0.0.1 NOKEY"


def make_update(*lines: str, zone: str = ZONE, key: Key | None = None) -> dns.message.Message:
    message = dns.update.UpdateMessage(zone, keyring=key.for_dnspython() if key else None)
    message.use_edns(request_payload=65535)
    for line in lines:
        verb, rest = line.removeprefix("prereq ").split(maxsplit=1)
        if verb == "add":
            name, ttl, rdtype, data = rest.split(maxsplit=3)
            message.add(name, int(ttl), rdtype, data)
        else:
            method = {"delete": "delete", "yx": "present", "nx": "absent"}[
                verb if verb == "delete" else verb[:2]]
            getattr(message, method)(*rest.split(maxsplit=2))
    return message


def rcode(response: dns.message.Message) -> str:
    return dns.rcode.to_text(response.rcode())


def reason(response: dns.message.Message) -> str:
    """The text of the Extended DNS Error."""
    return "".join(option.text or "" for option in response.options
                   if isinstance(option, dns.edns.EDEOption))


def send(server: Server, *lines: str, zone: str = ZONE, key: Key | None = None) -> str:
    return rcode(server.ask(make_update(*lines, zone=zone, key=key), tcp=True))


class Pipeline:
    """A connection on which requests need not wait for one another's replies."""

    def __init__(self, server: Server) -> None:
        self.socket = server.connect()
        self.socket.setblocking(False)
        self._last_id = 0
        self._replies: dict[int, dns.message.Message] = {}

    def post(self, message: dns.message.Message) -> int:
        self._last_id = message.id = self._last_id + 1
        dns.query.send_tcp(self.socket, message)
        return message.id

    def reply(self, number: int) -> dns.message.Message:
        while number not in self._replies:
            response, _ = dns.query.receive_tcp(self.socket, time.time() + 20)
            self._replies[response.id] = response
        return self._replies.pop(number)

    def settle(self) -> None:
        """Returns once the server has read all that was posted."""
        self.reply(self.post(dns.message.make_query(ZONE, "SOA")))
