"""Hosts in network namespaces of their own, on one bridge. Needs root, iproute2 and nftables."""

import json
import subprocess
from contextlib import contextmanager

BASE = "base"  # It holds the bridge. Its own traffic is never dropped or counted.
SUBNET = "10.213.0"


def ip(*words, **options):
    return subprocess.run(
        ["ip", *words], check=True, text=True, capture_output=True, **options
    ).stdout


class Hosts:
    def __init__(self, prefix, names):
        self.prefix, self.names = prefix, list(names)

    def command(self, name):
        """What goes before a command to run it on a host."""
        return ["ip", "netns", "exec", f"{self.prefix}-{name}"]

    @contextmanager
    def created(self):
        made, base = [], f"{self.prefix}-{BASE}"
        try:
            for number, name in enumerate((BASE, *self.names), 1):
                space = f"{self.prefix}-{name}"
                ip("netns", "add", space)
                made.append(space)
                if name == BASE:
                    ip("-n", base, "link", "add", "eth0", "type", "bridge", "mcast_snooping", "0")
                else:
                    peer = "peer", "name", "eth0", "netns", space
                    ip("-n", base, "link", "add", f"port{number}", "type", "veth", *peer)
                    ip("-n", base, "link", "set", f"port{number}", "master", "eth0", "up")
                ip("-n", space, "address", "add", f"{SUBNET}.{number}/24", "dev", "eth0")
                for device in ("lo", "eth0"):
                    ip("-n", space, "link", "set", device, "up")
                ip("-n", space, "route", "add", "224.0.0.0/4", "dev", "eth0")
            yield self
        finally:
            for space in made:
                ip("netns", "delete", space)

    def set_radio(self, loss_percent=0, cut_off=()):
        """Drop packets between hosts, DDS's own too, and start the counters anew."""
        for name in self.names:
            across = [
                f"{SUBNET}.{number}"
                for number, other in enumerate(self.names, 2)
                if (other in cut_off) != (name in cut_off)
            ]
            drops = [f"ip saddr {address} drop" for address in across]
            drops.append(
                f"ip saddr != {SUBNET}.1 iifname eth0 numgen random mod 100 < {loss_percent} drop"
            )
            rules = f"""flush ruleset
            table ip radio {{
                counter sent {{}}
                chain in {{ type filter hook input priority 0; {"; ".join(drops)}; }}
                chain out {{
                    type filter hook output priority 0;
                    ip daddr != {SUBNET}.1 oifname eth0 counter name sent;
                }}
            }}
            """
            ip(*self.command(name)[1:], "nft", "-f", "-", input=rules)

    def bytes_sent(self):
        """IP bytes that the hosts sent to each other or to all, since `set_radio`."""
        listings = (
            ip(*self.command(name)[1:], "nft", "-j", "list", "counters") for name in self.names
        )
        return sum(json.loads(text)["nftables"][-1]["counter"]["bytes"] for text in listings)
