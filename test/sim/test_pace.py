from fitl_sim.pace import IDLE_STEPS, Pace


def steps(pace, start, end, answer=None):
    """How many steps a timer of 1 kHz gets in that span of wall time, if `answer` follows each."""
    count = 0
    for millisecond in range(round(start * 1000), round(end * 1000)):
        if pace.take_step(millisecond / 1000):
            count += 1
            if answer:
                answer(pace)
    return count


def peers(pace, moving=True):
    pace.on_fix(current=True)
    pace.on_command(moving)


def test_alone_it_keeps_wall_time():
    assert steps(Pace(10, 5), 0, 10) in (200, 201)


def test_it_hurries_only_while_the_robot_is_told_to_move():
    pace = Pace(10, 5)
    assert 1980 <= steps(pace, 0, 10, peers) <= 2001
    assert steps(pace, 10, 20, lambda pace: peers(pace, moving=False)) <= 201 + IDLE_STEPS


def test_it_waits_for_both_answers_to_the_last_step():
    pace = Pace(10, 5)
    steps(pace, 0, 1, peers)
    assert steps(pace, 1, 2) == 1
    pace.on_fix(current=False)
    pace.on_command(True)
    assert steps(pace, 2, 3) == 0
    pace.on_fix(current=True)
    assert steps(pace, 3, 4) == 1


def test_it_goes_on_at_wall_time_without_a_peer_that_has_died():
    pace = Pace(10, 5)
    steps(pace, 0, 1, peers)
    assert steps(pace, 1, 5.9, lambda pace: pace.on_command(True)) == 1
    assert 98 <= steps(pace, 5.9, 11, lambda pace: pace.on_command(True)) <= 102
