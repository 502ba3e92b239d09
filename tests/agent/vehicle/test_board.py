from agent.core import route_digest
from messages.topics import Topics
from messages.uplink import Report
from tests.agent.days import shuttle_plan
from tests.agent.web.stage import Stage
from tests.agent.web.test_pages import button, expect
from tests.browser import browser  # noqa: F401


def test_the_board_lists_a_vehicle_that_is_out_of_touch_and_recalls_it(browser):  # noqa: F811
    plan = shuttle_plan()
    greeting = Report(
        stream="s", interval_s=0.05, day=1, date=plan.scenario.date, route=route_digest(plan, "van-0")
    )
    with Stage(plan) as stage, browser.new_context(viewport={"width": 1400, "height": 900}) as device:
        stage.until(stage.service.runners["main"].online.is_set)
        stage.publish(Topics("main").event("van-0", "report"), greeting.payload())
        board = device.new_page()
        board.goto(stage.site.board_link)
        card = board.locator("#attention .card.unheard")
        expect(card).to_contain_text("van-0")
        board.get_by_role("searchbox").fill("ada")
        board.keyboard.press("Enter")
        button(board.locator("#details"), "Cancel trip").click()
        button(board, "Cancel the trip").click()
        expect(board.locator("#receipts")).to_contain_text("Not yet carried out")
        button(card, "Recall").click()
        expect(card).to_have_count(0)
        stage.until(lambda: [entry.state for entry in stage.fleet.plan.unserved] == ["cancelled"])
