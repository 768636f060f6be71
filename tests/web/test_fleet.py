"""The page against a real broker and several scripted drones."""

from playwright.sync_api import expect

from testbed.processes import wait_for


def test_one_drone_or_all_are_stopped_and_a_deaf_one_is_asked_again(operator, crowd):
    operator.press("drone-1")
    operator.press("Stop drone-2")
    operator.sees(".roster", "drone-2Stopped")
    assert [name for name, _ in crowd.received("stop")] == ["drone-2"]

    crowd.deaf.add("drone-3")
    operator.press("Stop all")  # with the list still open
    operator.sees("#stop-all", "2 of 3")
    operator.sees(".roster", "STOP no answer, still trying")
    operator.press("Cancel")
    operator.sees("#alarm", "No answer to STOP from drone-3.")
    expect(operator.page.locator("#status")).to_have_attribute("data-tone", "bad")
    expect(operator.page.locator("footer")).not_to_contain_text("standing still")
    crowd.deaf.clear()
    operator.sees("#stop-all", "3 of 3")
    operator.sees("#state", "Stopped, standing still")
    expect(operator.page.locator("#alarm")).to_be_hidden()
    tries = [each["id"] for name, each in crowd.received("stop") if name == "drone-3"]
    assert len(tries) > 1
    assert len(set(tries)) == 1


def test_a_gesture_that_a_new_state_overtakes_moves_nothing(operator, crowd):
    crowd.enter("drone-1", "stopped", "first")
    operator.sees("#reason", "First")
    shown = crowd.tokens["drone-1"]
    operator.button("Resume").hover()
    operator.page.mouse.down()
    crowd.enter("drone-1", "stopped", "second")
    operator.sees("#reason", "Second")
    operator.page.mouse.up()
    operator.sees("#toasts", "Not done")
    operator.page.wait_for_timeout(700)
    assert [each["token"] for _, each in crowd.received("resume")] == [shown]

    crowd.commands.clear()
    operator.press("Resume")
    wait_for(lambda: crowd.received("heartbeat"))
    assert {name for name, _ in crowd.received("heartbeat")} == {"drone-1"}


def test_the_space_bar_stops_a_flight_even_from_a_text_field(operator, crowd):
    operator.page.get_by_role("link", name="Design").click()
    operator.field("Name").press("Space")
    wait_for(lambda: crowd.received("stop"))
    assert " " not in operator.field("Name").input_value()


def test_what_is_not_live_says_so_and_malformed_reports_change_nothing(operator, crowd, field):
    for name in ("online", "state", "plan", "event", "reply", "telemetry"):
        for junk in (b"\xff", b"[]", b'{"position": "here", "state": 1, "message": {}}'):
            crowd.publish("drone-1", name, junk)
    crowd.publish("drone-1", "event", {"event": "warning", "message": "<b>gusts</b>"})
    operator.sees(".events", "<b>gusts</b>")
    operator.sees("#state", "Flying")

    crowd.mute.add("drone-1")
    operator.sees("#state", "No data from drone-1")
    operator.sees(".stale-mark", "Not live")
    expect(operator.field("Speed scale")).to_be_disabled()
    crowd.mute.clear()
    operator.sees("#state", "Flying")

    with field[1].frozen():
        operator.sees("#state", "No connection to the dashboard")
        operator.press("STOP")
    operator.sees("#stop", "standing still")


def test_the_map_shows_the_tiles_of_the_take_off_point(watch, field):
    operator = watch(tiles=True)
    operator.sees(".view.map small", "Test tiles")
    # 47.4 N, 8.5 E, as shares of the Web Mercator square.
    zoom = int(field[2][-1].split("/")[1])
    assert f"/{zoom}/{int(0.52361111 * 2**zoom)}/{int(0.35009157 * 2**zoom)}.png" in field[2]
    operator.press("Tiles")
    expect(operator.page.locator(".fly .view.map small")).not_to_contain_text("Test tiles")
