"""The public names: all are documented, and users' calls keep working."""

import doctest
import inspect
import re
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import pytest

import ppcheck
from ppcheck.cli import main

SUBMODULES = [name for name in ppcheck.__all__ if inspect.ismodule(getattr(ppcheck, name))]
MODULES = [ppcheck, *(getattr(ppcheck, name) for name in SUBMODULES)]
OBJECTS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if name != "__version__" and not inspect.ismodule(getattr(module, name))
}

# Users' programs are written against these. A parameter may gain a default, and new ones with
# defaults may follow, but nothing here may be renamed, reordered or given another default.
PROMISED = [
    "check(idata, model=None, *, discrepancies=None, var_names=None, by=None, tolerance=None,"
    " calibrate=0, alpha=0.05, executor=None, random_seed=None, progressbar=True,"
    " extend_inferencedata=False)",
    "diagnose(idata, model=None, *, data=None, time=None, locations=None, var_names=None,"
    " causes=None, replicates=1000, alpha=0.05, random_seed=None, progressbar=True,"
    " extend_inferencedata=False)",
    "residuals(idata, model=None, *, random_seed=None)",
    "Checks.summary(self)",
    "Checks.plot(self)",
    "Checks.from_idata(idata)",
    "nulls.TwoBinomials(k1, n1, k2, n2)",
    "nulls.NormalMean(x, null=0)",
    "nulls.TwoMeans(x, y)",
    "nulls.TwoMeans.from_stats(mean1, std1, nobs1, mean2, std2, nobs2)",
    "nulls.TwoScales(x, y)",
    "nulls.ImputedEstimate(estimates, variances, null=0)",
    "nulls.FromModel(model, discrepancy)",
    "revise(idata, model=None, *, data=None, time=None, locations=None, adjacency=None,"
    " var_names=None, causes=None, max_steps=10, alpha=0.05, quantities=None, tolerance=None,"
    " sample_kwargs=None, random_seed=None, progressbar=True, extend_inferencedata=False)",
    "Finding.apply(self, model, data=None)",
    "nulls.Restricted(model, fixed)",
    "compare(null, *, tolerance=None, beta=0.001, random_seed=None, progressbar=True)",
    "Comparison.summary(self)",
    "Comparison.plot(self)",
    "Comparison.from_idata(idata)",
    "berger_boos.two_binomials(k1, n1, k2, n2, statistic='pooled_z', beta=0.001)",
    "berger_boos.normal_mean(x, null=0)",
    "berger_boos.scales(x, y, statistic='sd')",
    "berger_boos.behrens_fisher(x, y)",
    "berger_boos.behrens_fisher_from_stats(mean1, std1, nobs1, mean2, std2, nobs2)",
    "berger_boos.maximize(pvalue_at, confidence_set, beta=0.001)",
    "hodges_lehmann.student(estimate, se, df, bounds)",
    "hodges_lehmann.binomial(k, n, bounds)",
    "hodges_lehmann.poisson(counts, bounds)",
    "hodges_lehmann.normal_sd(x, bounds)",
    "hodges_lehmann.effect_size(x, y=None, *, bounds)",
    "hodges_lehmann.mean(x, y=None, *, bounds)",
    "hodges_lehmann.variance_ratio(x, y, bounds)",
    "hodges_lehmann.rate_ratio(k1, exposure1, k2, exposure2, bounds)",
    "hodges_lehmann.odds_ratio(k1, n1, k2, n2, bounds)",
    "hodges_lehmann.linear_hypothesis(f, dfn, dfd, noncentrality)",
    "hodges_lehmann.goodness_of_fit(counts, expected, tolerance, *, distance='pearson')",
    "imputation.pool(estimates, variances, df_complete=None)",
    "imputation.Pooled.summary(self)",
    "imputation.meng(estimates, variances, null=0)",
    "imputation.rubin(estimates, variances, null=0)",
    "imputation.d1(estimates, covariances, df_complete=None)",
    "imputation.d2(statistics, df)",
    "imputation.d3(full, reduced)",
    "imputation.d4(full, reduced)",
    "pvalue_interval(p, test, df, confidence_level=0.9, method='exact')",
    "linear_inequalities(estimates, covariance, contrasts, method='lrt', alpha=0.05)",
]

CLASSICAL_CALLS = """
import ppcheck
from ppcheck import berger_boos, hodges_lehmann, imputation

x, y = [1.2, 2.4, 1.3, 0.1, 1.8], [0.3, 4.1, -2.0, 0.9]
estimates, variances = [1.9, 2.6, 1.4], [0.6, 0.7, 0.65]
print(
    berger_boos.two_binomials(3, 10, 7, 12),
    berger_boos.normal_mean(x),
    berger_boos.behrens_fisher(x, y),
    berger_boos.scales(x, y, random_seed=1),
    hodges_lehmann.student(3.1, 1, 10, bounds=(-1, 1)),
    hodges_lehmann.binomial(60, 100, bounds=(0.45, 0.55)),
    hodges_lehmann.goodness_of_fit([300, 200, 250], tolerance=0.001),
    imputation.pool(estimates, variances).summary(),
    imputation.meng(estimates, variances),
    imputation.d2([6.1, 4.2, 7.9], df=2),
    ppcheck.pvalue_interval(0.01, test="t", df=10),
    ppcheck.linear_inequalities([2, 3], [[1, 0], [0, 1]], "signs", method="berger"),
)
"""


def commands(capsys, *words):
    """Every complete command that starts with these words, found through --help."""
    assert main([*words, "--help"]) == 0
    below = re.findall(r"^ {4}([a-z][\w-]*)(?: {2}|$)", capsys.readouterr().out, re.MULTILINE)
    found = [command for word in below for command in commands(capsys, *words, word)]
    return found or [" ".join(["ppcheck", *words])]


def loaded_by(code):
    code += "\nimport sys; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    return set(run.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("name", OBJECTS)
def test_the_docstring_has_a_summary_and_an_example(name):
    # Not inspect.getdoc, which would accept a base class's docstring.
    text = inspect.cleandoc(OBJECTS[name].__doc__ or "")
    assert text.partition("\n\n")[0].endswith((".", "?"))
    examples = text.partition("\nExamples\n--------\n")[2]
    assert doctest.DocTestParser().get_examples(examples)


@pytest.mark.parametrize("name", [name for name in OBJECTS if inspect.isfunction(OBJECTS[name])])
def test_the_docstring_describes_each_parameter_and_the_result(name):
    text = inspect.getdoc(OBJECTS[name])
    section = re.search(r"^Parameters\n-+\n(.*?)\n\nReturns\n-+\n", text, re.DOTALL | re.MULTILINE)
    assert section
    entries = [line.partition(" :")[0] for line in section[1].splitlines() if line[:1].strip()]
    described = re.findall(r"\w+", " ".join(entries))
    assert sorted(described) == sorted(inspect.signature(OBJECTS[name]).parameters)


@pytest.mark.parametrize("promise", PROMISED, ids=lambda promise: promise.partition("(")[0])
def test_the_promised_signature_holds(promise):
    name, arguments = promise.removesuffix(")").split("(")
    promised = inspect.signature(eval(f"lambda {arguments}: None")).parameters
    signature = inspect.signature(attrgetter(name)(ppcheck))

    positional = [key for key, each in promised.items() if each.kind is not each.KEYWORD_ONLY]
    keywords = {key: key for key in promised if key not in positional}
    each_to_itself = {key: key for key in promised}
    assert signature.bind(*positional, **keywords).arguments == each_to_itself
    assert signature.bind(**each_to_itself).arguments == each_to_itself
    for key, each in promised.items():
        if each.default is not each.empty:
            assert signature.parameters[key].default == each.default, key


def test_the_classical_methods_load_neither_pymc_nor_matplotlib():
    loaded = loaded_by(CLASSICAL_CALLS)
    assert "scipy" in loaded
    assert not loaded & {"pymc", "pytensor", "matplotlib"}


def test_help_loads_neither_pymc_nor_matplotlib(capsys, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    found = commands(capsys)
    assert {"ppcheck check", "ppcheck compare two-means", "ppcheck pool"} <= set(found)
    calls = [[*command.split()[1:], "--help"] for command in ["ppcheck", *found]]
    loaded = loaded_by(f"from ppcheck.cli import main\nassert not any(map(main, {calls}))")
    assert "ppcheck.cli" in loaded
    assert not loaded & {"pymc", "pytensor", "matplotlib"}


def test_the_citation_names_this_version():
    text = (Path(__file__).parents[1] / "CITATION.cff").read_text("utf-8")
    assert f"\nversion: {ppcheck.__version__}\n" in text
