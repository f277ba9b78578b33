"""A network over plain UDP on this machine, without ROS: one process for each node.

python examples/udp.py [SECONDS]
"""

import math
import multiprocessing
import select
import socket
import sys
import time
from pathlib import Path

from rdkf_ros import InfoPair, NodeFilter, RdkfError, load_network

FILE = Path(__file__).parent.parent / "config" / "small_network.yaml"


def say(line):
    # In one write, or the lines of the processes would mix.
    print(f"{line}\n", end="", flush=True)


def run_node(name, radio, addresses, is_ready, seconds):
    network = load_network(FILE)
    node, period = NodeFilter(network, name), network.period
    listeners = [addresses[n] for n in network.names if name in NodeFilter(network, n).hears]
    is_ready.wait()
    first, sizes, estimate = math.ceil(time.time() / period), [], None
    for step in range(first, first + round(seconds / period)):
        now = step * period
        time.sleep(max(now - time.time(), 0))
        if name == "door":  # Your sensor goes here. This target circles at 1 m/s.
            node.add_measurement(now, [5 * math.cos(now / 5), 5 * math.sin(now / 5)])
        if pair := node.begin_step(now):
            sizes.append(len(data := pair.to_bytes()))
            for address in listeners:
                radio.sendto(data, address)
        while select.select([radio], [], [], max(now + period / 2 - time.time(), 0))[0]:
            try:
                node.add_pair(InfoPair.from_bytes(radio.recv(65536)))
            except RdkfError as error:  # A radio may garble a packet.
                say(f"{name}: {error}")
        estimate = node.finish_step()
    distance = math.hypot(*estimate.mean[:2]) if estimate else math.nan
    sent = f"{len(sizes)} packets of up to {max(sizes, default=0)} bytes"
    say(f"{name}: the target is {distance:.1f} m from the centre; sent {sent}")


if __name__ == "__main__":
    radios = {name: socket.socket(type=socket.SOCK_DGRAM) for name in load_network(FILE).names}
    for radio in radios.values():
        radio.bind(("127.0.0.1", 0))
    addresses = {name: radio.getsockname() for name, radio in radios.items()}
    shared = addresses, multiprocessing.Barrier(len(radios)), float((*sys.argv, 5)[1])
    nodes = [
        multiprocessing.Process(target=run_node, args=(*item, *shared)) for item in radios.items()
    ]
    for process in nodes:
        process.start()
    for process in nodes:
        process.join()
    sys.exit(any(process.exitcode for process in nodes))
