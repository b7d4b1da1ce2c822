"""The README's and the manual's examples are run, and what they list is complete."""

import dataclasses
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ledger as package
from domain.actions.action_types import ACTION_TYPES, TREATMENTS
from domain.fact_validation import DECISION_TYPES
from domain.findings import FindingCode
from domain.rulebooks import RULEBOOKS
from ledger.cli.command_group import SECTIONS
from ledger.files.layouts.vendor_layout import VendorLayout
from ledger.results import schemas
from ledger.results.result_schema import ResultSchema
from projections.publishing.fixes_between_releases import CALCULATION_CHANGES
from tests.tiny import day

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(\S+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def page(name):
    return (ROOT / "docs" / name).read_text()


def without_times_and_hashes(text):
    return re.sub(r"\d{4}-\d\d-\d\dT[\d:]+\.\d+\+00:00|\b[0-9a-f]{64}\b", "*", text).strip()


def run_line(ledger, line):
    """What the command printed, and whether it succeeded."""
    program, *words = shlex.split(line)
    if program in ("python", "ssh-keygen"):
        executable = sys.executable if program == "python" else program
        done = subprocess.run([executable, *words], capture_output=True, text=True)
        return done.stdout + done.stderr, done.returncode
    stdin = Path(words[-1]).read_text() if "<" in words else ""
    outcome = ledger(*(words[:-2] if stdin else words), stdin=stdin)
    return outcome.out + outcome.err, outcome.status


@pytest.fixture
def reader(ledger, tmp_path, monkeypatch):
    """A new user's folder. A command that is shown without its output need only succeed."""
    monkeypatch.delenv("LEDGER_STORE")
    monkeypatch.setenv("LOGNAME", "ops")
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    return lambda line: run_line(ledger, line)


@pytest.mark.parametrize(
    "path",
    [path for path in PAGES if re.search("```(console|python)", path.read_text())],
    ids=lambda path: path.name,
)
def test_the_examples_do_what_the_page_shows(reader, path):
    for language, name, body in BLOCK.findall(path.read_text()):
        if name or language == "python":
            (target := Path(name or "example.py")).parent.mkdir(parents=True, exist_ok=True)
            target.write_text(body)
        if language == "python" and not name:
            runpy.run_path("example.py")
        for step in body.split("$ ")[1:] if language == "console" else ():
            line, _, shown = step.partition("\n")
            printed, status = reader(line)
            assert (
                without_times_and_hashes(printed) == without_times_and_hashes(shown)
                if shown
                else status == 0
            ), line


def worked_figures():
    rows = [
        [cell.strip(" `") for cell in line.split("|")[1:-1]]
        for line in page("reference/corporate-actions.md").splitlines()
    ]
    return [row for row in rows if len(row) == 6 and row[0] in ACTION_TYPES]


@pytest.mark.parametrize(
    ("kind", "terms", "treatment", "price", "units", "divisor"), worked_figures()
)
def test_the_worked_figure_of_each_action(tiny, kind, terms, treatment, price, units, divisor):
    book = tiny("100 -", actions=f"7 A {kind} {terms}", **{kind: treatment} if treatment else {})
    held = ", ".join(
        f"{holding.security} {round(holding.units, 4):g}" for holding in book.holdings("X", day(7))
    )
    assert (held, book.adjustments("X", day(7))[0].price_after) == (units, float(price))
    assert book.levels("X")[-1].price_divisor == pytest.approx(float(divisor))


def test_everything_that_users_can_name_is_in_the_manual():
    books = "".join(path.read_text() for path in ROOT.glob("docs/rulebooks/*.md"))
    steps = [
        step["name"]
        for book in RULEBOOKS.values()
        for part in ("selection", "weighting")
        for step in book.definition[part]
    ]
    expected = {
        page("reference/corporate-actions.md"): [
            *ACTION_TYPES,
            *(name for treatments in TREATMENTS.values() for name in treatments),
        ],
        page("reference/decisions.md"): DECISION_TYPES,
        page("reference/input-files.md"): [
            *package.Ledger.layouts().column("name"),
            *(
                field.name
                for field in dataclasses.fields(VendorLayout)
                if field.name not in ("name", "recognise")
            ),
        ],
        books: steps,
    }
    assert [
        name for text, names in expected.items() for name in names if f"`{name}`" not in text
    ] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", path.read_text())):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]


def test_the_demo_runs_from_a_built_wheel_in_another_folder(demo, tmp_path):
    scripts = next(demo.site.glob("*.dist-info/entry_points.txt")).read_text()
    assert re.findall(r"(\S+) = ledger.cli.main:main", scripts) == ["index-ledger", "ledger"]
    out = demo.printed
    assert out.startswith(str(demo.site))
    assert all(re.search(rf"^{ticker} .* \d+\.\d+$", out, re.MULTILINE) for ticker in RULEBOOKS)
    before, now = re.findall(r"^2023-12-27 +([\d.]+)", out, re.MULTILINE)
    assert before != now
    for part in ("restated", "stands; corrected", "committee's choice", "AEDW@r2", "notice.html"):
        assert part in out
    assert demo.start("report", "AEDW", "-o", tmp_path / "page.html").wait() == 0
    assert "Alerian" in (tmp_path / "page.html").read_text()


def test_the_page_of_findings_has_each_with_its_severity_meaning_and_remedy():
    rows = [
        line.strip("| ").split(" | ")
        for line in page("reference/findings.md").splitlines()
        if line[:3] == "| `"
    ]
    assert sorted((code, severity, remedy) for code, severity, _, remedy in rows) == sorted(
        (f"`{kind.code}`", kind.severity, kind.remedy) for kind in FindingCode
    )


def test_each_finding_on_that_page_can_be_raised():
    source = "".join(
        path.read_text()
        for top in ("domain", "projections", "ledger")
        for path in ROOT.glob(f"{top}/**/*.py")
    )
    assert [
        kind.code for kind in FindingCode if not re.search(rf"FindingCode\.{kind.name}\b", source)
    ] == []


def test_the_page_on_upgrading_lists_each_change_of_calculation():
    assert [
        change.name
        for change in CALCULATION_CHANGES
        if f"| {change.name} |" not in page("how-to/upgrade.md")
    ] == []


def test_the_page_of_columns_has_each_result_as_it_is_declared():
    def listed(names, kind):
        return f"{', '.join(f'`{name}`' for name in names.format(variant='VARIANT').split())} ({kind.value})"

    declared = [
        f"| {schema.title} | {'; '.join(listed(*group) for group in schema.declared.items())} |"
        for schema in vars(schemas).values()
        if isinstance(schema, ResultSchema)
    ]
    assert (
        page("reference/columns.md").partition("| Result | Columns |\n|---|---|\n")[2].splitlines()
        == declared
    )


def test_the_site_has_every_command_option_class_and_method(tmp_path):
    build = [sys.executable, "-m", "sphinx", "--quiet", ROOT / "docs", tmp_path]
    pages = [ROOT / "docs" / "reference" / name for name in ("commands.md", "library.md")]
    subprocess.run([*build, *pages], check=True)

    methods = [name for name in dir(package.Ledger) if not name.startswith("_")]
    names = [
        *package.__all__,
        *(f"Ledger.{name}" for name in methods),
        *(f"facts.{name}" for name in package.facts.__all__),
    ]
    library = (tmp_path / "reference" / "library.html").read_text()
    assert [name for name in names if f'id="ledger.{name}"' not in library] == []

    commands = (tmp_path / "reference" / "commands.html").read_text()
    names = [name for _, section in SECTIONS.values() for name in section.split()]
    assert [name for name in names if f'id="ledger-{name}"' not in commands] == []
    assert 'id="cmdoption-ledger-close-provisional"' in commands


def test_every_source_file_that_the_manual_names_exists():
    text = "".join(path.read_text() for path in PAGES)
    paths = re.findall(r"`((?:domain|projections|ledger|tests)/[\w/.]*)`", text)
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("group", SECTIONS)
def test_a_group_of_commands_has_one_name_in_the_library_the_command_and_the_tests(group):
    assert (ROOT / "ledger" / "api" / f"{group}.py").exists()
    assert (ROOT / "ledger" / "cli" / f"{group}.py").exists()
    assert list(ROOT.glob(f"tests/*/test_{group}.py"))
