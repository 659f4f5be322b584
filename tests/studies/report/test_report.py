"""The report, from the command line to a real browser."""

import hashlib
import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import actuarial_bounds as ab
from actuarial_bounds.cli import main
from actuarial_bounds.measures import risk_measure
from actuarial_bounds.studies.report import exhibits, words
from tests.studies.support import write_study

pytest.importorskip("matplotlib")
pytest.importorskip("jinja2")

GROUPS = ["<script>document.title='run'</script>", "=1+1", "$x$", "W" * 150]
STUDY = """
title = "Fund <b>A</b> & {{ 1 + 1 }}"
[returns]
model = "brownian"
drift = 0.04
volatility = 0.08
[mortality]
M = { model = "belgian", law = "MR" }
[policies]
file = "book.csv"
term = 10
[measures]
quantile = [0.995]
tvar = [0.995]
groups = true
[vary]
returns.volatility = [0.08, 0.1, -1]
returns.drift = [0.03, 0.04, 0.05]
"""
PAYMENT = ab.Portfolio([ab.FixedPayments([10], [1e6])], ab.Brownian(0.03, 0.1))


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    book = {"sex": "M", "age": 70, "amount": 2.5e6, "count": 100_000, "group": GROUPS}
    pd.DataFrame(book).to_csv(folder / "book.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    main(["run", str(folder / "study.toml"), "--report", str(folder / "report.html")])
    return folder / "report.html"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    executable = next(filter(None, found), None)
    if executable is None:
        pytest.skip("there is no Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=executable)


@pytest.fixture
def page(browser, report):
    """The report, opened offline. It must ask for nothing but itself, and log no error."""
    page, events = browser.new_page(offline=True), []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert [event for event in events if not event.startswith("data:")] == [report.as_uri()]


def text_of(page_source):
    body = page_source.partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def test_the_answer_comes_first_and_the_evidence_follows(report):
    sections = re.findall('<section id="(.*?)"', report.read_text(encoding="utf-8"))
    expected = "answer pictures groups sensitivities failed assumptions columns inputs methods"
    assert sections == expected.split()


def test_it_names_its_inputs_failures_and_version(report):
    text = text_of(report.read_text(encoding="utf-8"))
    for name in ("study.toml", "book.csv"):
        assert hashlib.sha256((report.parent / name).read_bytes()).hexdigest() in text
    assert "3 of the 9 cases could not be valued" in text
    assert "volatility must be at least 0" in text
    assert "Base case: volatility of the investments 8%; long-run growth rate" in text
    assert f"actuarial-bounds {ab.__version__}" in text


@pytest.mark.slow
@pytest.mark.parametrize(("media", "width"), [("screen", 1280), ("screen", 360), ("print", 680)])
def test_nothing_overflows_and_every_picture_shows(page, media, width):
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("[...document.images].every(image => image.naturalWidth)")
    assert page.locator("img:visible").count() == 5
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    spilling = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.textContent)"
    assert page.eval_on_selector_all("p, td, th, dd, dt, table, section", spilling) == []


@pytest.mark.slow
def test_a_phone_gets_pictures_drawn_for_its_width(page):
    page.set_viewport_size({"width": 360, "height": 800})
    scale = "all => all.map(image => image.width / image.naturalWidth)"
    assert min(page.locator("img:visible").evaluate_all(scale)) > 0.9


@pytest.mark.slow
def test_it_prints_on_a_few_pages(page):
    pages = re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))
    assert 3 <= len(pages) <= 8


@pytest.mark.slow
def test_a_users_text_stays_text(page):
    assert page.title() == page.inner_text("h1") == "Fund <b>A</b> & {{ 1 + 1 }}"
    assert page.locator("#groups tbody th").all_inner_texts() == ["Whole book", *GROUPS]
    assert page.locator("script").count() == 0


def test_bounds_are_rounded_outward():
    results = ab.sweep(PAYMENT, tvar=[0.995])
    results["lower"][:], results["estimate"][:], results["upper"][:] = 1_999_999, 2.1e6, 2_200_001
    text = text_of(ab.render_report(results))
    assert (
        "worst 0.5% of outcomes the present value averages between 1,999,900 and 2,200,100" in text
    )


def test_a_base_case_that_is_not_the_studys_own_is_said():
    text = text_of(ab.render_report(ab.sweep(PAYMENT, {"drift": [0, 0.04]}, tvar=[0.995])))
    assert "assumes long-run growth rate 3%, but has no result for that case" in text
    assert "for the nearest one: long-run growth rate 4%." in text


def test_an_infinite_bound_and_an_unmet_tolerance_are_said():
    results = ab.sweep(PAYMENT, tvar=[0.995])
    results["upper"][:], results["converged"][:], results["note"] = np.inf, False, "out of budget"
    text = text_of(ab.render_report(results))
    assert "averages at least" in text
    assert "† Wider than was asked for. out of budget" in text


def test_why_bounds_are_far_apart_is_in_words(tmp_path, monkeypatch):
    with pytest.warns(ab.BracketWarning):
        unmet = ab.sweep(PAYMENT, tvar=0.9, rtol=1e-15)
    text = for_trustees(ab.render_report(unmet))
    assert "The width asked for, 1e-13%, was not met for this figure" in text
    assert not re.search("rtol|bracket", text)

    monkeypatch.setattr(risk_measure, "WIDE", -1)
    monkeypatch.setattr(risk_measure.Refinement, "could_go_on", lambda _: True)
    with pytest.warns(ab.BracketWarning, match=r"rtol = 0\.05 under \[measures\]"):
        wide = ab.run_study(write_study(tmp_path, measures="tvar = 0.9"))
    text = for_trustees(ab.render_report(wide))
    assert "The bounds are proven but far apart for this figure" in text
    assert "write rtol = 0.05 under [measures] in the study file" in text


@pytest.mark.parametrize("measure", ["stop_loss", "cdf"])
def test_a_certain_sum_with_no_levels(measure):
    certain = ab.Portfolio([ab.FixedPayments([1], [104])], ab.Brownian.from_rate(0.04))
    text = text_of(ab.render_report(ab.sweep(certain, **{measure: [90]}), certain))
    assert "The expected present value of the payments is 100." in text
    assert not re.search(r"\b(nan|inf)\b", text)


def test_a_study_in_which_everything_failed():
    results = ab.sweep(PAYMENT, {"drift": [0.03, 0.04]}, tvar=[0.995])
    for name in ("lower", "estimate", "upper", "expected_value"):
        results[name][:] = np.nan
    results["error"][:] = "out of memory"
    text = text_of(ab.render_report(results, PAYMENT))
    assert "There is no answer, because the calculation failed: out of memory" in text
    assert not re.search(r"\bnan\b", text)


def for_trustees(page_source):
    """The text before the appendices, which name files and methods."""
    return text_of(re.split('<section id="(?:inputs|methods)"', page_source)[0])


def test_it_is_in_words(report):
    text = for_trustees(report.read_text(encoding="utf-8"))
    assert (
        "the choice of volatility of the investments matters most. A change from 8% to 10%" in text
    )
    assert not re.search(r"returns\.\w|\w_\w|\w\(\w+=| = ", text)


def test_a_sweep_of_pythons_objects_is_in_words_too():
    male = ab.GompertzMakeham.belgian("MR")
    book = ab.Portfolio([ab.Policy(ab.LifeAnnuity(term=3), 65, male, 10)], ab.Brownian(0.04, 0.1))
    vary = {"returns": [book.returns, ab.OrnsteinUhlenbeck(0.04, 0.1, 0.2)], "policies.0.age": [65]}
    results = ab.sweep(book, vary, tvar=0.9, methods="conditional", conditioning=ab.MaxVariance())
    text = for_trustees(ab.render_report(results))
    assert "age of policy 1 65" in text
    assert "long-run growth rate 4%, volatility 10%, speed of mean reversion 0.2" in text
    assert not re.search(r"\w_\w|\w\(|=|None|[a-z][A-Z]", text)


@pytest.mark.parametrize(
    ("path", "label", "expected"),
    [
        (
            "mortality.F.improvement.rate",
            0.015,
            "Yearly rate of improvement of mortality for women: 1.5%",
        ),
        ("returns.weights", "[0.6, 0.4]", "Weights of the investments: 60% and 40%"),
        (
            "returns",
            "fixed_rate(rate=0.03)",
            "Investment returns: a fixed rate of interest, yearly rate 3%",
        ),
        ("returns", "my_own (2024)", "Investment returns: my_own (2024)"),
        ("mortality.age_shift", -1, "Age rating of mortality: -1 year"),
        ("lapses.scaled", 1.5, "Level of lapses: 150%"),
    ],
)
def test_names_and_values_in_words(path, label, expected):
    assert f"{words.name(path)}: {words.value(path, label)}" == expected


def test_it_states_only_what_was_used_and_warns_beside_the_answer(tmp_path):
    book = (
        "sex,age,amount,escalation,term,Postcode,Lapse loading\nM,65,1,1%,2,A1,3\nM,66,1,2%,,B2,3\n"
    )
    (tmp_path / "policies.csv").write_text(book)
    study = write_study(
        tmp_path,
        top="inflation = 0.0777",
        policies='file = "policies.csv"\nescalation = 0.0333\nterm = 1\ntiming = "advance"',
        vary="policies.escalation = [0.0333, 0.0444]",
    )
    with pytest.warns(ab.InputWarning, match="Lapse loading"):
        ab.run_study(study, output=tmp_path / "results.csv")
    page = ab.render_report(ab.read_results(tmp_path / "results.csv"))
    text = for_trustees(page)
    assert text.count("Please check") == 1
    assert re.search("The answer Please check. .*Lapse loading.* Expected present value", text)
    assert str(tmp_path) not in page
    assert "Postcode Left out" in text
    assert "1 year (used on 1 of 2 rows)" in text
    assert "advance" in text
    assert "no effect, because the policy file's own column “escalation” is used" in text
    assert not re.search(r"(3\.33|4\.44|7\.77|\+0\.0)%|Belgian|Women", text)


def test_a_scenario_sets_error_is_called_statistical():
    paths = ab.ScenarioSet([10], np.linspace(0.5, 0.9, 50)[:, None])
    text = for_trustees(ab.render_report(ab.sweep(ab.Portfolio(PAYMENT.policies, paths), tvar=0.5)))
    assert "for these scenarios" in text
    assert re.search(r"the statistical standard error is about \d\d,000\.", text)


def test_the_pictures_are_worked_out_to_the_studys_rtol(monkeypatch):
    drawn = []
    monkeypatch.setattr(exhibits, "plot_bracket", lambda result, *_, **__: drawn.append(result))
    monkeypatch.setattr(exhibits, "plot_cash_flows", lambda *_, **__: None)
    ab.render_report(ab.sweep(PAYMENT, tvar=0.9, rtol=0.003), PAYMENT)
    assert {(one.attrs["measure"], one.attrs["rtol"]) for one in drawn} == {
        (measure, 0.003) for measure in ("quantile", "tvar", "stop_loss")
    }


@pytest.mark.parametrize("escalation", [0.01, "inflation"])
def test_a_sweep_lists_inflation_only_if_a_payment_follows_it(escalation):
    columns = {"age": 90, "amount": 1, "term": 2, "escalation": escalation}
    book = ab.PolicyBook.from_columns(columns, ab.GompertzMakeham.belgian("MR"))
    results = ab.sweep(ab.Portfolio(book, PAYMENT.returns, inflation=0.0317), tvar=0.5)
    assert ("3.17%" in for_trustees(ab.render_report(results))) == (escalation == "inflation")


def test_terms_of_payment_that_nobody_stated_are_listed(report):
    text = re.sub(r"\s*(<[^>]+>\s*)+", "|", report.read_text(encoding="utf-8"))
    assert "|Payments a year|1|Timing of payments|in arrears|" in text
    assert "Premiums a year" not in text
