"""The paths that an auditor would click through in the demo, in a real browser."""

import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from ledger import Ledger
from tests.web.visiting import address_of

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="there is no Chromium")
CORRECTED_ON = "2023-12-27"


@pytest.fixture(scope="module")
def browse(demo):
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with address_of(demo.start("serve", "--port", "0")) as address, sync_playwright() as playwright:
        browser, errors = (
            playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags),
            [],
        )

        def open_page(path="", **settings):
            page = browser.new_page(**settings)
            page.set_default_timeout(90_000)
            page.on(
                "console", lambda message: errors.append(message.text)
            )  # such as a blocked style
            page.on("pageerror", errors.append)
            page.on(
                "request",
                lambda request: request.url.startswith(address) or errors.append(request.url),
            )
            page.goto(address + path)
            return page

        yield open_page
        browser.close()
        assert errors == []


def click(page, within, text):
    with page.expect_navigation():
        page.locator(within).get_by_role("link", name=text).first.click()


def test_links_lead_to_the_source_file_of_a_corrected_close_without_javascript(browse):
    page = browse(java_script_enabled=False)
    click(page, ".cards", "AEDW")
    click(page, "#register", CORRECTED_ON)
    price = page.locator("#contribution tbody tr").first.get_by_role("link").last.inner_text()
    click(page, "#contribution", price)
    wrong, right = (
        float(cell) for cell in page.locator("#versions tbody td:nth-child(2)").all_inner_texts()
    )
    assert right == float(price) == round(wrong * 1.04, 2)
    click(page, "#versions", "vendor.csv")
    assert re.search(
        r"operations.*official closes.*vendor.csv SHA-256 \w{64}", page.inner_text("dl"), re.S
    )


def test_a_day_can_be_viewed_before_and_after_its_correction(browse, demo):
    before, after = re.findall(rf"^{CORRECTED_ON} +([\d.]+)", demo.printed, re.MULTILINE)
    page = browse(f"indices/AEDW/{CORRECTED_ON}")
    latest = page.url
    assert (
        "known_at=" in latest
        and after in page.inner_text("#level")
        and not page.locator(".banner").count()
    )
    click(page, "#corrected", "as known before")
    assert before in page.inner_text("#level") and "not the latest" in page.inner_text(".banner")
    with page.expect_navigation():
        page.get_by_label("As known at").fill("")
        page.keyboard.press("Enter")
    assert after in page.inner_text("#level")


def test_a_reviews_page_says_why_a_stock_was_dropped_or_selected(browse, demo):
    page = browse("indices/MHDP")
    row = page.locator("#changes tr", has_text="left").filter(has_text="review").first
    date, security = row.locator("td").all_inner_texts()[:2]
    with page.expect_navigation():
        row.get_by_role("link", name="review").click()
    with Ledger(demo.store) as book:
        step, kept = (
            book.trail("MHDP", date, security)[-1].step,
            book.review("MHDP", date)[0].security,
        )
    assert f"{security} was dropped at the step {step}" in page.inner_text(".verdict")
    assert "approved" in page.inner_text("#record") and step in page.inner_text("#steps")
    with page.expect_navigation():
        page.get_by_label("in or out").fill(kept)
        page.keyboard.press("Enter")
    assert f"{kept} was selected, with a weight of 3.33%" in page.inner_text(".verdict")
    assert page.request.get(page.url.partition("?")[0] + "?steps_page=2").status == 404


def test_the_chart_gives_values_to_the_pointer_and_the_keyboard(browse, demo):
    _, level = re.findall(rf"^{CORRECTED_ON} +([\d.]+)", demo.printed, re.MULTILINE)
    page = browse("indices/AEDW?from=2023-12-26&to=2023-12-28")
    page.hover(
        ".chart", position={"x": page.locator(".chart").bounding_box()["width"] * 0.4, "y": 100}
    )
    assert page.inner_text(".reading").split()[:4] == [CORRECTED_ON, "price,", "published", level]
    page.focus(".chart")
    page.keyboard.press("ArrowRight")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert page.inner_text("h1") == "AEDW on 2023-12-28"


def test_no_page_is_wider_than_a_phone_and_no_table_than_a_printed_page(browse):
    page = browse("commits")
    for path in (
        "",
        "indices/YMLP?from=2023-01-03",
        f"indices/AEDW/{CORRECTED_ON}",
        "commits/31",
        "register",
    ):
        page.goto(re.match(r"http://[^/]+/", page.url)[0] + path)
        for width, media in ((360, "screen"), (720, "print")):
            page.set_viewport_size({"width": width, "height": 700})
            page.emulate_media(media=media)
            assert page.evaluate("document.documentElement.scrollWidth") <= width, (path, media)
