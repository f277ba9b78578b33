"""When a live node acts, for a clock that is handed in."""

from support import camera, ring

from rdkf_ros.node.schedule import Schedule

MS = 1_000_000


def follow(schedule, times):
    events = []
    for time in times:
        if schedule.went_back(time * MS):
            events.append(("back", time))
        if schedule.finish(time * MS):
            schedule.finished(time * MS)
            events.append(("finish", time))
        if (step := schedule.begin(time * MS)) is not None:
            events.append((step, time))
    return events


def test_steps_keep_the_clocks_phase():
    schedule = Schedule(ring(camera()))
    expected = [(10, 1025), ("finish", 1075), (11, 1125), ("finish", 1175)]
    assert follow(schedule, range(1025, 1200)) == expected
    assert (schedule.missed, schedule.due_ns) == (0, 1225 * MS)


def test_a_pause_does_nothing():
    assert follow(Schedule(ring(camera())), [1025] * 100) == [(10, 1025)]


def test_a_clock_that_ticks_once_a_period_leaves_neighbours_a_tick():
    expected = [(9, 1000), ("finish", 1100), (10, 1100)]
    assert follow(Schedule(ring(camera())), [1000, 1000, 1100, 1100]) == expected


def test_a_stall_skips_steps_and_counts_them():
    schedule = Schedule(ring(camera()))
    assert follow(schedule, [1025, 1075, 1530, 1580])[2:] == [(15, 1530), ("finish", 1580)]
    assert schedule.missed == 4
    follow(schedule, [10**12 + 25])
    assert schedule.missed == 54


def test_a_late_pair_or_estimate_is_a_missed_deadline():
    for times in ([1180, 1225], [1125, 1290]):
        schedule = Schedule(ring(camera()))
        follow(schedule, [1025, 1075, *times])
        assert schedule.missed == 1


def test_a_small_correction_waits_and_a_loop_starts_over():
    events = follow(Schedule(ring(camera())), [5025, 5075, 4950, 5030, 1025])
    assert events == [(50, 5025), ("finish", 5075), ("back", 1025), (10, 1025)]
