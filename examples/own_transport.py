"""Three nodes without ROS. A dictionary of bytes stands where your radio goes."""

from rdkf_ros import InfoPair, NodeFilter, load_network

network = load_network("config/small_network.yaml")
nodes = {name: NodeFilter(network, name) for name in network.names}

for step in range(50):
    now = step * network.period
    nodes["door"].add_measurement(now, [now, 2.0])  # The target walks along x at 1 m/s.

    air = {}
    for name, node in nodes.items():
        if pair := node.begin_step(now):  # None when the neighbours can predict it.
            air[name] = pair.to_bytes()

    for name, node in nodes.items():
        for sender in air.keys() & node.hears:
            node.add_pair(InfoPair.from_bytes(air[sender]))
        if estimate := node.finish_step():  # None until the target has been located.
            print(f"{name}: x = {estimate.mean[0]:.1f}, y = {estimate.mean[1]:.1f}")
        for refusal in node.take_refusals():
            print(f"{name} refused: {refusal}")
