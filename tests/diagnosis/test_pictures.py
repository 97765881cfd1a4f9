"""Pictures, their bands, and `residuals`."""

import html
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import special, stats

import ppcheck
from ppcheck import plots
from ppcheck._output.figures import _fonts
from ppcheck.diagnosis._panels import envelope
from tests.diagnosis.planted import AGE, DATA, MEAN, ROWS, build, diagnose, diagnosis, outcome
from tests.diagnosis.posteriors import approximate, regression
from tests.fits import gallery, posterior
from tests.output.test_report import Page, browse, report
from tests.plots.inspection import assert_apart, tagged, texts


@pytest.mark.parametrize("replicates", [19, 79, 399])
def test_a_band_holds_a_new_curve_whole_95_times_in_100(replicates):
    rng, trials, held = np.random.default_rng(1), 2000, 0
    for _ in range(trials):
        curves = rng.normal(size=(replicates + 1, 12)).cumsum(axis=1)
        low, high = envelope(curves[1:])
        held += ((low <= curves[0]) & (curves[0] <= high)).all()
    assert held / trials == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / trials))


def test_the_standard_panels_of_true_models_stay_in_their_bands():
    rng, left = np.random.default_rng(2), []
    for seed in range(60):
        model, idata = regression(MEAN + rng.normal(size=ROWS), AGE + DATA["dose"])
        result = diagnose(
            model, idata, causes="skew", alpha=0.0101, replicates=99, random_seed=seed
        )
        left += [panel.outside.any() for panel in result._panels]
    assert len(left) > 200
    assert np.mean(left) == pytest.approx(0.05, abs=3 * np.sqrt(0.95 * 0.05 / len(left)))


@pytest.mark.parametrize(
    ("family", "cause", "x_label"),
    [
        ("normal", "curvature", "age"),
        ("normal", "unequal_spread", "dose"),
        ("normal", "skew", "expected under the model"),
        ("normal", "mixture", "standardised residual"),
        ("normal", "varying_slopes", "clinic"),
        ("normal", "serial_correlation", "lag in visit"),
        ("normal", "spatial_correlation", "east"),
        ("poisson", "zeros", "y"),
        ("binary", "interaction", "age"),
    ],
)
def test_the_picture_states_the_finding_and_shows_it(family, cause, x_label):
    finding, ax = diagnosis(family, cause).findings[0], Figure(layout="constrained").add_subplot()
    assert finding.plot(ax=ax) is ax
    assert ax.get_title().replace("\n", " ").lower() == finding.headline.lower()
    assert ax.get_xlabel().startswith(x_label)
    assert finding._panel.outside.any()
    assert any("95%, simultaneous" in text for text in texts(ax))
    assert not plt.get_fignums()


def test_the_curves_are_the_binned_data_and_their_least_squares_fit():
    y = outcome("normal", "curvature")
    ax = diagnose(*regression(y, AGE)).findings[0].plot()
    for tag, values in (("data", y), ("fitted", np.polyval(np.polyfit(AGE, y, 1), AGE))):
        (curve,) = tagged(ax, tag)
        means = pd.Series(values).groupby(pd.qcut(AGE, len(curve.get_xdata())).codes).mean()
        assert curve.get_ydata() == pytest.approx(means.to_numpy(), abs=0.01)


def test_the_survival_curves_are_kaplan_meiers():
    panel = diagnosis("weibull", "nonproportional_hazards").findings[0]._panel
    y = outcome("weibull", "nonproportional_hazards")[DATA["dose"] > DATA["dose"].median()]
    theirs = stats.ecdf(stats.CensoredData.right_censored(y, y == 2.5)).sf
    assert panel.curves[1] == pytest.approx(theirs.evaluate(panel.x))


def test_outliers_are_labelled_and_the_labels_do_not_meet():
    study = gallery("hills")
    ax = diagnose(study["model"]).findings[0].plot()
    assert {text.get_text() for text in ax.texts} >= {"Knock Hill", "Bens of Jura"}
    assert_apart([*ax.texts, ax.title, *ax.get_legend().get_texts()])


def test_with_no_finding_the_standard_panels_are_drawn():
    titles = [ax.get_title() for ax in diagnosis("poisson").plot().axes]
    assert titles[:2] == ["The residuals of y by fitted value", "The counts of y"]


def test_the_report_has_the_verdict_then_each_finding_then_the_search(tmp_path):
    result = diagnosis("normal", "curvature")
    page = report(result, tmp_path)
    assert page.text["p"][0].startswith("1 cause of misfit found")
    assert page.text["h2"][:2] == ["1. y is nonlinear in age (p ≤ 0.005).", "What was searched"]
    assert page.text["code"] == [result.findings[0].code]
    (image,) = (attrs for tag, attrs in page.tags if tag == "img")
    assert "y is nonlinear in age. A plot of y minus its fitted value against age" in image["alt"]


def test_the_report_fits_a_phone(tmp_path):
    diagnosis("normal", "spatial_correlation").to_html(tmp_path / "report.html")
    # Chromium's window is no narrower than 500, so a frame stands in for the phone.
    measure = (
        "const page = this.contentDocument, image = page.images[0];"
        "document.title = [page.documentElement.scrollWidth, image.width, image.naturalWidth]"
    )
    page = html.escape((tmp_path / "report.html").read_text("utf-8"))
    frame = f'<iframe width="360" height="1700" srcdoc="{page}" onload="{measure}"></iframe>'
    (tmp_path / "phone.html").write_text(f'<meta charset="utf-8">{frame}', "utf-8")
    title = Page(browse(tmp_path / "phone.html", tmp_path, 500)).text["title"][0]
    width, shown, pixels = map(int, title.split(","))
    assert 300 < shown < width <= 360 < pixels


def test_a_character_that_no_font_has_warns_once():
    finding = diagnosis("normal", "varying_slopes").findings[0]
    name = "\U0010fffc\U0010fffd"
    panel = replace(finding._panel, title=name, ticks=[name] * 12)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        replace(finding, _panel=panel).plot().figure.draw_without_rendering()
    assert [str(item.message).startswith(_fonts.NO_FONT) for item in caught] == [True]


def test_a_character_that_another_font_has_is_drawn_in_it():
    finding = diagnosis("normal", "curvature").findings[0]
    # Of the fonts that come with Matplotlib, only STIX has this kana.
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ax = replace(finding, _panel=replace(finding._panel, title="の")).plot()
        ax.figure.draw_without_rendering()
    assert (ax.get_title(), len(ax.title.get_fontfamily())) == ("の", 2)


def test_residuals_have_the_models_labels_and_are_finite_however_wild():
    counts, heights = np.array([[3, 0, 5], [4, 10**6, 2]]), np.array([1e9, np.nan, 0.5])
    with pm.Model(coords={"site": ["a", "b"], "day": [7, 8, 9]}) as model:
        rate = pm.HalfNormal("rate")
        pm.Poisson("count", rate, observed=counts, dims=("site", "day"))
        with pytest.warns(Warning, match="missing"):
            pm.Gamma("height", 2, rate, observed=heights, dims="day")
    idata = posterior(rate=np.full(200, 3.0), height_unobserved=np.ones((200, 1)))
    found = ppcheck.residuals(idata, model, random_seed=1)
    assert found["count"].dims == ("site", "day")
    assert 30 < found["count"].sel(site="b", day=8) < 40
    assert 30 < found["height"].sel(day=7) < 40
    assert np.isnan(found["height"].sel(day=8))
    assert found["height"].sel(day=9) == pytest.approx(
        special.ndtri(stats.gamma.cdf(0.5, 2, scale=1 / 3))
    )
    assert found.equals(ppcheck.residuals(idata, model, random_seed=1))


def test_residuals_of_counts_are_standard_normal():
    with pm.Model() as model:
        pm.Poisson("y", pm.HalfNormal("rate"), observed=np.random.default_rng(1).poisson(0.7, 3000))
    found = ppcheck.residuals(posterior(rate=np.full(200, 0.7)), model, random_seed=1)
    assert stats.kstest(found["y"], "norm").pvalue > 0.01


def test_residuals_are_drawn_against_a_name_an_array_or_a_group():
    model = build("normal", outcome("normal", "group_differences"))
    idata = approximate(model)
    options = {"replicates": 39, "random_seed": 1}
    for source in ([idata, model], [ppcheck.residuals(idata, model)]):
        ax = plots.residuals(*source, against="clinic", data=DATA, **options)
        assert ax.get_xticklabels()[0].get_text() == DATA["clinic"].unique()[0]
        assert (
            plots.residuals(*source, against=DATA["east"].mask(AGE > 1), **options).get_xlabel()
            == "east"
        )
        with pytest.raises(ValueError, match="against names 'weight'"):
            plots.residuals(*source, against="weight", **options)
    assert plots.residuals(idata, model, **options).get_xlabel() == "fitted y"


def test_many_rows_are_thinned_and_many_groups_name_only_the_odd():
    values = xr.DataArray(np.random.default_rng(1).normal(size=20_000), name="y")
    assert (
        len(
            tagged(plots.residuals(values, against=np.arange(20_000), replicates=19), "rows")[
                0
            ].get_xdata()
        )
        < 2600
    )
    groups = np.array([f"group {k % 200}" for k in range(20_000)])
    ax = plots.residuals(
        values + (groups == "group 7"), against=groups, replicates=99, random_seed=1
    )
    assert (ax.texts[0].get_text(), ax.get_xticklabels()) == ("group 7", [])
