"""The page and the report in a real browser."""

import io
import json
import shutil

import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

import keybound as kb
from keybound.show.report.embedding import digest_of
from keybound.show.report.figures import bound
from tests.support import example, run, simulated_counts, with_counts

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH, so nothing is tested in a browser")

COUNTS = simulated_counts(example("bb84"), 10**9)
MARKUP = "<img src=x onerror=alert(1)>"
NAMED = f"""protocol = "prepare-and-measure"
[source]
key = ["{MARKUP}", "</svg><u>"]
epsilon = {{ "{MARKUP}" = 1e-6, "</svg><u>" = 1e-6, D = 1e-6 }}
states = {{ "{MARKUP}" = [1, 0], "</svg><u>" = [0, 1], D = [0.707, 0.707] }}
"""
PATIENCE = 300_000  # ms; only so that a broken test ends
NO_SIDEWAYS_SCROLL = "document.documentElement.scrollWidth <= innerWidth"


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, timeout=PATIENCE)


@pytest.fixture
def tab(browser, server):
    """A tab that must raise no error, and ask for nothing but our own page and files."""
    tab, faults = browser.new_page(), []
    tab.set_default_timeout(PATIENCE)
    own = (f"http://127.0.0.1:{server.port}/", "file:")
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    yield tab
    tab.close()
    assert not faults


@pytest.fixture
def page(tab, server):
    tab.goto(f"http://127.0.0.1:{server.port}/")
    shows(tab, example("bb84"))
    return tab


def shows(page, study):
    result = kb.key_rate(study)
    key = bound(result.finite.key_bits if result.finite else result.key_rate)
    expect(page.locator("#key:not(.stale) strong")).to_have_text(key)
    return result


def drop(page, name, content):
    files = page.evaluate_handle(
        "([name, bytes]) => { const t = new DataTransfer(); t.items.add(new File([new Uint8Array(bytes)], name)); "
        "return t; }",
        [name, list(content.encode() if isinstance(content, str) else content)],
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": files})


def download(page, selector, folder):
    with page.expect_download() as started:
        page.click(selector)
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def test_the_key_and_its_curve_follow_the_sliders(page):
    for _ in range(5):
        page.press("[name='channel.distance_km']", "ArrowLeft")
    shows(page, example("bb84", {"channel.distance_km": 90}))
    page.fill("[id='value:finite.rounds']", "1e10")
    page.keyboard.press("Enter")
    result = shows(page, example("bb84", {"channel.distance_km": 90, "finite.rounds": 1e10}))
    expect(page.locator("#loss:not(.stale)")).to_contain_text(f"90: ≥ {result.finite.key_bits:,}")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate(NO_SIDEWAYS_SCROLL)
    page.click("#reset")
    shows(page, example("bb84"))


def test_from_a_workbook_to_a_verified_report(page, tmp_path):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for line in COUNTS.splitlines():
        book.active.append(line.split(","))
    book.save(content)
    drop(page, "run 7.xlsx", content.getvalue())
    result = shows(page, with_counts(example("bb84"), COUNTS))
    expect(page.locator("[name='channel.distance_km']")).to_have_count(0)
    (tmp_path / "run 7.xlsx").write_bytes(content.getvalue())
    for command, button in (("rate", "study"), ("verify", "certificate"), ("verify", "report")):
        code, out, _ = run(command, download(page, f"#save-{button}", tmp_path), "--json")
        assert code == 0 and json.loads(out)["key_rate"] == pytest.approx(result.key_rate)


def test_rows_that_conflict_take_the_place_of_the_key(page):
    rows = [line.split(",") for line in COUNTS.splitlines()]
    plus = next(row for row in rows if row[:2] == ["+", "X"])
    plus[-2:] = plus[-1], plus[-2]
    drop(page, "swapped.csv", "\n".join(map(",".join, rows)))
    expect(page.locator("#error")).to_contain_text("The rows that weigh most in the conflict")
    expect(page.locator("#key")).to_be_empty()
    expect(page.locator("#save-certificate")).to_be_disabled()
    page.click("#files button")
    shows(page, example("bb84"))


def test_slow_work_shows_progress_and_gives_way(page):
    page.click("#editor summary")
    # The page notes its own state at that step, however late the test comes to look.
    page.evaluate("""new MutationObserver(() => {
        const $ = (id) => document.getElementById(id);
        if ($("status").textContent.includes("components"))
            window.seen ??= [$("key").classList.contains("stale"), $("save-report").disabled];
    }).observe(document.getElementById("status"), { childList: true, subtree: true })""")
    source = "intensities = { signal = 0.4, decoy = 0.1, vacuum = 0 }\nepsilon = 1e-8\nphoton_cutoff = 10"
    page.fill("#text", f'protocol = "mdi"\n[source]\n{source}')
    while not (seen := page.evaluate("window.seen")):
        expect(page.locator("#error")).to_be_hidden()
        page.wait_for_timeout(100)
    assert seen == [True, True]
    page.select_option("#example", "three-state")
    shows(page, example("three-state"))


def test_results_that_arrive_move_nothing_that_is_clicked(tab, server):
    tab.add_init_script("""window.places = new Set();
        new MutationObserver(() => document.querySelector("#key strong") && places.add(
            [...document.querySelectorAll("summary, button, select, input")].map((one) => one.offsetTop).join()
        )).observe(document, { childList: true, subtree: true })""")
    tab.goto(f"http://127.0.0.1:{server.port}/")
    expect(tab.locator("#epsilon svg").first).to_be_visible()
    expect(tab.locator("body")).to_have_attribute("aria-busy", "false")
    assert tab.evaluate("places.size") == 1
    assert tab.locator("#budget").bounding_box()["y"] < tab.locator("#loss").bounding_box()["y"]


def test_counts_stay_lead_to_a_study_and_outlast_a_reload(page):
    study = example("three-state")
    counts = simulated_counts(study, 10**9)
    drop(page, "old.csv", COUNTS)
    expect(page.locator("#files")).to_contain_text("old.csv")
    drop(page, "new.csv", counts)
    expect(page.locator("#notice")).to_have_text("new.csv took the place of old.csv.")
    page.select_option("#example", "mdi")
    page.click("#fits >> text=Open three-state")
    shows(page, with_counts(study, counts))
    expect(page.locator("#borrowed")).to_be_visible()
    page.fill("[id='value:source.trojan_intensity']", "1e-5")
    page.keyboard.press("Enter")
    page.reload()
    shows(page, with_counts(study, counts).with_values({"source.trojan_intensity": 1e-5}))
    expect(page.locator("#example")).to_have_value("three-state")
    expect(page.locator("[id='value:source.trojan_intensity']")).to_have_value("1e-5")


def test_counts_too_large_to_keep_are_asked_for_and_no_key_is_simulated(page):
    page.route("**/run", lambda route: route.fulfill(body='{"done": true}\n'))
    page.evaluate("""() => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(4_500_000)], "big.csv"));
        document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }""")
    expect(page.locator("#files")).to_contain_text("big.csv")
    page.reload()
    expect(page.locator("#error")).to_contain_text("big.csv was too large to keep")
    expect(page.locator("#key")).to_be_empty()


def test_a_dropped_certificate_or_report_is_verified(page):
    result = kb.key_rate(example("three-state"))
    html, key = kb.report(result, points=0), bound(result.key_rate)
    for name, content in (("proof", json.dumps(result.certificate)), ("report.html", html)):
        drop(page, name, content)
        expect(page.locator("#checked")).to_contain_text(f"{name} holds")
        expect(page.locator("#key:not(.stale) strong")).to_have_text(key)
        expect(page.locator("#records")).to_contain_text(digest_of(result.certificate))
    drop(page, "edited.html", html.replace(f"<strong>{key}", "<strong>0.9"))
    expect(page.locator("#error")).to_contain_text("edited.html was edited")
    expect(page.locator("#key")).to_be_empty()
    page.click("#leave")
    shows(page, example("bb84"))


def test_a_menu_brings_its_own_sliders(page):
    page.select_option("[id='value:receiver.basis_choice']", label="passive")
    page.fill("[id='value:receiver.key_basis']", "0.7")
    page.keyboard.press("Enter")
    shows(page, example("bb84", {"receiver": {"basis_choice": "passive", "key_basis": 0.7}}))
    page.click("#reset")
    expect(page.locator("[id='value:receiver.key_basis']")).to_have_count(0)
    expect(page.locator("[id='value:receiver.basis_choice']")).to_have_value("0")


def test_names_stay_text_in_the_page(page):
    drop(page, f"{MARKUP}.toml", NAMED)
    expect(page.locator("#key:not(.stale)")).to_contain_text("prepare-and-measure")
    expect(page.locator("#sliders")).to_contain_text(MARKUP)
    drop(page, f"{MARKUP}.csv", "nothing")
    expect(page.locator("#error")).to_contain_text(f"{MARKUP}.csv")
    assert page.locator(".layout img, u").count() == 0


def test_the_report_keeps_names_as_text_saves_its_certificate_and_prints(tab, tmp_path):
    (study := tmp_path / f"{MARKUP}\u202e.toml").write_text(NAMED)
    assert run("report", study, "-o", tmp_path / "report.html", "--points", 4).code == 0
    tab.goto((tmp_path / "report.html").as_uri())
    expect(tab.locator("h1")).to_have_text(f"{MARKUP}\\u202e.toml")
    expect(tab.locator("#states table")).to_contain_text("</svg><u>")
    assert tab.locator("img, u, script, link").count() == 0
    assert kb.verify(download(tab, "#certificate a", tmp_path)).key_rate > 0
    for media, width in (("screen", 360), ("print", 670)):  # the latter is the text's width on A4
        tab.emulate_media(media=media)
        tab.set_viewport_size({"width": width, "height": 700})
        assert tab.evaluate(NO_SIDEWAYS_SCROLL)
    assert 2 <= tab.pdf(format="A4").count(b"/Type /Page\n") <= 5
