"""`members: open`, over real DDS."""

from geometry_msgs.msg import Point, Pose, PoseArray
from rdkf_ros.msg import Tracks
from rig import stamp
from support import write

HEAD = """\
period: 0.1
targets: many
members: open
model: {axes: xy}
filter: {heartbeat: 0.2}
nodes:
"""
PLACES = {"west": (1.0, 1.0), "east": (1.0, 1.0), "new": (9.0, 5.0)}


def test_a_camera_that_nobody_lists_joins_and_leaves(rig):
    cameras = {}

    def start(*names):
        nodes = "".join(f"  {name}: {{hears: all, sensor: {{sigma: 0.05}}}}\n" for name in names)
        rig.estimates |= {name: rig.listen(Tracks, f"/{name}/tracks") for name in names}
        process = rig.host(write(rig.folder, HEAD + nodes, f"{names[0]}.yaml"), *names)
        cameras.update({name: rig.sensor(name, PoseArray) for name in names})
        rig.connect(dict.fromkeys(cameras, (len(cameras) - 1,) * 2))
        return process

    def names_after(steps):
        for number in steps:
            for name, publish in cameras.items():
                x, y = PLACES[name]
                scan = PoseArray(poses=[Pose(position=Point(x=x, y=y + number / 100))])
                scan.header.stamp = stamp(100 * number)
                publish(scan)
            rig.step(number)
        return [{track.name for track in rig.estimate(name, number).tracks} for name in cameras]

    start("west", "east")
    first, _ = names_after(range(100, 110))
    guest = start("new")
    west, east, new = names_after(range(110, 130))
    assert west == east == new > first
    assert (len(west), rig.value("west", "guests")) == (2, "new")
    guest.terminate()
    rig.hosted.pop("new"), cameras.pop("new")
    rig.until(lambda: rig.count("west", "neighbours connected") == 1)
    assert names_after(range(130, 165)) == [first, first]
    assert (rig.value("west", "guests"), rig.value("west", "message")) == ("", "tracking")
