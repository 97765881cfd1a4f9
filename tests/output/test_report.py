import base64
import io
import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from importlib import metadata

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import ppcheck
from ppcheck import berger_boos, storage
from tests.plots import results
from tests.plots.results import AWKWARD, pooled


class Page(HTMLParser):
    """The text of each kind of element, and the attributes of all."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self._open = [], {}, None
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self._open = tag
        self.text.setdefault(tag, []).append("")

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open:
            self.text[self._open][-1] += data

    @property
    def images(self):
        sources = [attrs["src"].split(",")[1] for tag, attrs in self.tags if tag == "img"]
        return [Image.open(io.BytesIO(base64.b64decode(source))) for source in sources]

    @property
    def prose(self):
        return " ".join(self.text["p"])


def report(result, folder):
    result.to_html(folder / "report.html")
    return Page((folder / "report.html").read_text("utf-8"))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "checks.html"
    results.counts().to_html(path)
    return path


def assert_tells_the_whole_story(page):
    checks = results.counts()
    assert page.text["title"] == page.text["h1"] == [repr(checks).splitlines()[0]]
    assert AWKWARD in page.text["h1"][0]
    assert page.text["p"][0].startswith("Misfit in 3 of 4 checks")
    assert page.text["li"] == checks.findings
    assert page.text["td"][:: len(page.text["th"])] == ["min", "zeros", "sd", AWKWARD]
    assert "b" not in page.text
    assert "random_seed=271828" in page.prose
    assert f"pymc {metadata.version('pymc')}" in page.prose
    assert len(page.images) == 2


def test_the_page_has_the_verdict_table_plots_seed_and_versions(path):
    assert_tells_the_whole_story(Page(path.read_text("utf-8")))


def test_the_page_refers_to_nothing_outside_itself(path):
    page = Page(path.read_text("utf-8"))
    links = [attrs[key] for _, attrs in page.tags for key in ("src", "href") if key in attrs]
    assert all(link.startswith("data:") for link in links)
    assert "script" not in page.text
    assert not any(word in page.text["style"][0] for word in ("url(", "@import"))
    assert list(path.parent.iterdir()) == [path]


def browse(path, tmp_path, width=1000):
    """The page as Chromium holds it. Its picture is in page.png."""
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        assert "CI" not in os.environ, "CI must have Chromium on PATH"
        pytest.skip("Chromium is not installed")
    command = [
        browser,
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        f"--user-data-dir={tmp_path / 'profile'}",
        f"--window-size={width},1800",
        f"--screenshot={tmp_path / 'page.png'}",
        "--dump-dom",
        path.as_uri(),
    ]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True)
    return done.stdout


def test_chromium_shows_it(path, tmp_path):
    assert_tells_the_whole_story(Page(browse(path, tmp_path)))

    # Only the plots have these colours: flags in the overview, and the bars below it.
    pixels = np.asarray(Image.open(tmp_path / "page.png").convert("RGB")) / 255
    for colour, least in (
        (np.array(to_rgb("C1")), 100),
        (0.9 * np.array(to_rgb("C0")) + 0.1, 5000),
    ):
        assert (np.abs(pixels - colour).max(axis=-1) < 0.02).sum() > least


@pytest.mark.parametrize(
    ("make", "images", "seeded"),
    [
        (results.calibrated, 3, True),
        (results.two_binomials, 1, True),
        (lambda: results.evaluation(0), 1, True),
        (pooled, 1, False),
        (lambda: ppcheck.linear_inequalities([2, 3], np.eye(2), "signs"), 2, False),
        (lambda: berger_boos.two_binomials(7, 15, 12, 15), 1, False),
        (lambda: berger_boos.two_binomials([7, 8], 15, 12, 15), 0, False),
    ],
)
def test_every_kind_of_result_has_a_report(make, images, seeded, tmp_path):
    result, open_before = make(), plt.get_fignums()
    page, view = report(result, tmp_path), result._view()
    assert page.text["td"] == [cell for row in view.rows for cell in row]
    assert all(line in page.prose for line in view.notes)
    assert [np.asarray(image.convert("L")).std() > 10 for image in page.images] == [True] * images
    assert ("The seed is" in page.prose) == seeded
    assert plt.get_fignums() == open_before


def test_a_stored_result_reports_the_versions_that_computed_it(tmp_path):
    idata = results.counts().to_idata()
    table = storage.get_group(idata, "ppcheck_checks")
    older = storage.details_of(table) | {"versions": {"pymc": "5.0.1"}}
    storage.set_groups(idata, {"ppcheck_checks": storage.stamped(table, older)})
    assert "Computed with pymc 5.0.1." in report(ppcheck.Checks.from_idata(idata), tmp_path).prose


@pytest.mark.filterwarnings("error")
def test_characters_that_the_font_lacks_are_noted_on_the_page_without_a_warning(tmp_path):
    page = report(pooled("\U0010fffd"), tmp_path)
    assert page.text["td"][0] == "\U0010fffd"
    assert "font lacks some characters" in page.text["figcaption"][0]


def test_a_failure_leaves_the_old_report(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    path = tmp_path / "report.html"
    path.write_text("old")
    monkeypatch.setattr("ppcheck.imputation.plots.pooled", fail)
    with pytest.raises(MemoryError):
        pooled().to_html(path)
    assert [item.read_text() for item in tmp_path.iterdir()] == ["old"]


def test_a_bad_path_is_named(tmp_path):
    with pytest.raises(ValueError, match="is a folder"):
        pooled().to_html(tmp_path)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        pooled().to_html(tmp_path / "absent" / "report.html")
    with pytest.raises(TypeError, match="file's name"):
        pooled().to_html(io.StringIO())


def test_a_report_needs_neither_pymc_nor_pyplot_nor_a_utf8_locale(tmp_path):
    code = (
        "import sys, pandas; from ppcheck import imputation;"
        "table = pandas.DataFrame({'\\u03b2': [1, 2, 3]});"
        "imputation.pool(table, table).to_html(sys.argv[1]);"
        "assert not {'pymc', 'pytensor', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-c", code, tmp_path / "report.html"]
    subprocess.run(command, check=True, env=os.environ | ascii_locale)
    assert Page((tmp_path / "report.html").read_text("utf-8")).text["td"][0] == "β"
