"""The three parts' messages, delivered late, out of order or not at all."""

from dataclasses import replace

import pytest
from scenes import lab_loop, lab_plan, run_for, under_way

from fitl_controller.orders import report_of
from fitl_core import errands
from fitl_core.errands import Answer, Berth, Order, Report, Request, Verdict
from fitl_core.errors import InputError
from fitl_core.formats.plan_file import plan_from_json, plan_to_json, ticket_of
from fitl_core.places import Place
from fitl_navigator.navigator import Navigator
from fitl_navigator.task import Task, Trouble


def moves(loop):
    return any(command.linear or command.angular for command in run_for(loop, 2))


def exchange(navigator, loop):
    """One round between navigator and controller. Gives the requests."""
    navigator.on_report(report_of(loop.controller, loop.robot.fix))
    messages = navigator.step(loop.simulator.time)
    for order in [message for message in messages if isinstance(message, Order)]:
        loop.controller.on_order(order)
    return [message for message in messages if isinstance(message, Request)]


def test_a_plan_that_comes_after_its_cancel_moves_nothing_though_the_navigator_is_gone_or_new():
    loop, navigator = under_way(lab_loop()), Navigator()
    navigator.start(Task([Place(*lab_plan().goal)]))
    (request,) = exchange(navigator, loop)
    navigator.cancel()
    exchange(navigator, loop)
    assert not moves(loop)
    assert not exchange(successor := Navigator(name="new"), loop) and not successor.task and not moves(loop)
    loop.controller.set_plan(lab_plan(), request.ticket)
    assert not moves(loop) and "cancelled" in loop.controller.status.reason


def test_a_controller_that_starts_anew_needs_an_order_for_the_navigators_plan():
    loop = lab_loop()
    loop.controller.set_plan(lab_plan(), "a-1")
    assert not moves(loop)
    loop.controller.on_order(Order(("a-1",)))
    assert moves(loop)


def test_a_controller_that_starts_anew_does_not_take_a_cancelled_plan_from_goal_pose_for_a_new_one():
    before = lab_loop().controller
    before.set_plan(lab_plan())
    cancel, loop = Order(reason="cancelled", known=before.orders.ticket), lab_loop()
    loop.controller.on_order(cancel)
    assert not moves(loop) and not report_of(loop.controller, loop.robot.fix).unbidden
    loop.controller.set_plan(lab_plan())
    assert moves(loop)


def test_an_order_that_has_not_heard_of_a_plan_from_goal_pose_does_not_stop_it():
    loop = lab_loop()
    old = Order(reason="cancelled", known=loop.controller.orders.ticket)
    loop.controller.on_order(old)
    assert not moves(loop)
    loop.controller.set_plan(lab_plan())
    loop.controller.on_order(old)
    assert moves(loop)


@pytest.mark.parametrize("silent", ["planner", "controller"])
def test_requests_are_repeated_and_a_silent_node_is_named(silent):
    navigator, requests = Navigator(), []
    task = navigator.start(Task([Place(1.0, 2.0)]))
    for tenth in range(300):
        requests += [message for message in navigator.step(1e9 + tenth / 10) if isinstance(message, Request)]
        if silent == "controller":
            navigator.on_answer(Answer(requests[0].ticket, Verdict.READY))
    assert len(set(requests)) == 1 and (len(requests) > 10) == (silent == "planner")
    assert task.failure.trouble is Trouble.SILENCE and silent in task.reason


def test_a_planner_that_keeps_answering_may_take_its_time_and_a_set_clock_is_no_time():
    navigator = Navigator()
    task = navigator.start(Task([Place(1.0, 2.0)]))
    for now in (*range(100), 1e9, 5.0):
        for message in navigator.step(now):
            if isinstance(message, Request):
                navigator.on_answer(Answer(message.ticket, Verdict.PLANNING))
    assert task.active


@pytest.mark.parametrize(
    "message",
    [
        Request("a", (1.0, 2.0), None, (0.0, 0.0), ((1.0, 2.0, 0.1),)),
        Answer("a", Verdict.REFUSED, "é"),
        Order(("a", "b"), berth=Berth.LEAVING),
        Report("driving", pose=(1.0, 2.0, 3.0), latched=True),
    ],
)
def test_messages_come_back_from_json_even_with_a_newer_versions_field(message):
    assert errands.from_json(type(message), '{"new": 1, ' + errands.to_json(message)[1:], "topic") == message


@pytest.mark.parametrize(
    "text",
    ["", "[]", "{}", '{"ticket": 1}', *('{"ticket": "a", "goal": ' + g + "}" for g in ("[1]", "[1, NaN]", '"12"'))],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="not fitl's request"):
        errands.from_json(Request, text, "topic")


def test_a_ticket_and_a_yaw_travel_with_the_plan_and_only_the_yaw_stays_in_it():
    plain = plan_to_json(lab_plan())
    text = plan_to_json(replace(lab_plan(), goal_yaw=-1.5), 'a "b"')
    assert (ticket_of(plain), plan_from_json(plain).goal_yaw) == ("", None)
    assert (ticket_of(text), plan_from_json(text).goal_yaw) == ('a "b"', -1.5)
    assert not ticket_of(plan_to_json(plan_from_json(text)))
