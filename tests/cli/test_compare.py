"""`ppcheck compare`, from files as people have them."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ppcheck
from ppcheck import storage
from ppcheck.cli import main

X, Y = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4], [3.1, -2.0, 5.0, 7.5, 0.3, 9.0]
ESTIMATES, VARIANCES = [1.9, 2.6, 1.4, 2.3, 2.1], [0.6, 0.7, 0.65, 0.62, 0.68]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    imputations = list(enumerate(zip(ESTIMATES, VARIANCES, strict=True), 1))
    tables = {
        "wide.csv": ["x,y", *(f"{x},{y}" for x, y in zip(X, [*Y, *[""] * 4], strict=True))],
        "long.csv": ["arm,gain", *(f"old,{x}" for x in X), *(f"new,{y}" for y in Y)],
        "one.csv": ["patient;gain", *(f"p{i};{x}".replace(".", ",") for i, x in enumerate(X))],
        "fits.csv": [
            "imputation,term,estimate,variance,df.residual",
            *(f"{i},age,{i},1,20\n{i},dose,{x},{v},30" for i, (x, v) in imputations),
        ],
    }
    for name, lines in tables.items():
        Path(name).write_text("\n".join(lines) + "\n")


@pytest.fixture
def run(capsys):
    def result(command):
        assert main(["compare", *command.split(), "--json", "--seed", "1"]) == 0
        output = json.loads(capsys.readouterr().out)
        return output | {row["method"]: row["pvalue"] for row in output["rows"]}

    return result


def test_the_papers_table(capsys):
    assert main(["compare", "two-binomials", "14/47", "48/283", "--seed", "1"]) == 0
    words = [line.split() for line in capsys.readouterr().out.splitlines()]
    shown = {line[0]: line[1] for line in words if len(line) > 1}
    methods = ("posterior_predictive", "plug_in", "supremum", "berger_boos")
    assert [shown[method] for method in methods] == ["0.03654", "0.03672", "0.06114", "0.03781"]


def test_one_sample_with_decimal_commas(run):
    result = run("normal-mean one.csv --mu0 0.5 --tolerance 0 --draws 200")
    assert result["classical"] == pytest.approx(0.021518486756774535)
    assert result["hodges_lehmann"] == pytest.approx(result["classical"])
    assert result["title"].startswith("gain.")


@pytest.mark.parametrize(
    "source",
    [
        "wide.csv --columns x y",
        "long.csv --group arm",
        f"--stats {np.mean(X)} {np.std(X, ddof=1)} 10 {np.mean(Y)} {np.std(Y, ddof=1)} 6",
    ],
)
def test_two_samples_in_any_layout(source, run):
    result = run(f"two-means {source} --equal-var --alternative less --draws 200")
    assert result["classical"] == pytest.approx(stats.ttest_ind(X, Y, alternative="less").pvalue)


def test_the_columns_used_are_printed(run, capsys):
    command = "two-means long.csv --group arm --draws 100"
    assert run(command)["columns"] == {"values": ["gain"], "group": ["arm"]}
    assert main(["compare", *command.split()]) == 0
    assert "Columns used: values = 'gain', group = 'arm'." in capsys.readouterr().out


def test_a_missing_group_is_no_group(capsys):
    Path("gaps.csv").write_text("arm,gain\na,1\na,3\nNA,2\nNA,7\n")
    assert main(["compare", "two-means", "gaps.csv", "--group", "arm"]) == 2
    assert "line 4: arm is 'NA'" in capsys.readouterr().err


def test_levels_set_the_order(run):
    command = "two-scales long.csv --group arm --levels new old --alternative greater"
    result = run(f"{command} --resamples 99 --draws 200 --bounds -0.1 0.2")
    assert result["classical"] == pytest.approx(
        stats.f.sf(np.var(Y, ddof=1) / np.var(X, ddof=1), 5, 9)
    )
    assert result["tolerance"] == ["-inf", 0.2]


@pytest.mark.parametrize(
    ("file", "row", "command", "warning"),
    [
        (
            "long.csv",
            "Old,2",
            "two-means --group arm --levels old new",
            "arm is 'Old' are left out",
        ),
        ("one.csv", "p10;15,8", "normal-mean", "the sum of the others"),
        ("one.csv", "p10;1,58", "normal-mean", "the mean of the others"),
    ],
)
def test_doubtful_rows_are_pointed_out(file, row, command, warning, capsys):
    Path(file).write_text(f"{Path(file).read_text()}{row}\n")
    assert main(["compare", *command.split(), "--draws", "100", file]) == 0
    assert warning in capsys.readouterr().err


def test_one_term_of_a_table_of_imputations(run):
    result = run("imputed-estimate fits.csv --term dose --draws 200")
    assert result["closed_form"] == pytest.approx(0.07174761636977431)
    pooled = ppcheck.imputation.pool(ESTIMATES, VARIANCES, df_complete=30)
    assert result["classical"] == pytest.approx(pooled.pvalue)


def test_a_model_file(run):
    Path("model.py").write_text(
        "import pymc as pm\n"
        "with pm.Model() as model:\n"
        "    pm.Poisson('y', pm.Exponential('rate', 0.1), observed=[0, 1, 7, 2, 3, 6, 1, 4])\n"
        "print('this is not JSON')\n"
    )
    result = run("from-model model.py max --draws 100")
    assert result["plug_in"] == pytest.approx(1 - stats.poisson.cdf(6, 3) ** 8, abs=0.02)


def test_a_parameter_of_a_model_file(run):
    Path("line.py").write_text(
        "import numpy as np, pymc as pm\n"
        "with pm.Model(coords={'term': ['one', 'dose']}) as model:\n"
        "    b = pm.Normal('b', dims='term')\n"
        "    mean = b[0] + b[1] * np.arange(5)\n"
        "    pm.Normal('y', mean, pm.HalfNormal('s'), observed=[1, 3, 2, 5, 4])\n"
    )
    result = run("from-model line.py --null b[dose]=0 --alternative greater --draws 100")
    line = stats.linregress(range(5), [1, 3, 2, 5, 4], alternative="greater")
    assert result["posterior_predictive"] == pytest.approx(line.pvalue)
    assert (result["estimate"], result["reported"]) == (pytest.approx(line.slope), "classical")


def test_it_writes_the_idata_and_a_report(run):
    result = run("two-binomials 7/15 12/15 --draws 200 --output out.nc --report out.html")
    stored = ppcheck.Comparison.from_idata(storage.read_idata("out.nc"))
    assert stored.summary().pvalue.supremum == result["supremum"] == pytest.approx(0.0682183, 1e-5)
    assert "berger_boos" in Path("out.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("two-binomials 14.5/47 48/283", "whole successes and trials"),
        ("two-binomials 50/47 48/283", "k1"),
        ("two-binomials 14/47 48/283 --beta 1", "beta must be in [0, 1)"),
        ("two-binomials 14/47 48/283 --statistic t", "'pooled_z'"),
        ("normal-mean wide.csv", "choose with --column"),
        ("normal-mean wide.csv --column y", "y is missing"),
        ("normal-mean absent.csv", "absent.csv"),
        ("normal-mean one.csv --output one.csv", "is an input"),
        ("from-model m.py", "name a discrepancy, or fix a parameter"),
        ("from-model m.py max --effects fixed", "needs --null"),
        ("from-model m.py --null b", "a name and a number"),
        ("from-model m.py --null b=0 --null b=1", "twice"),
        ("two-means", "either a file or --stats"),
        ("two-means wide.csv", "--columns X Y"),
        ("two-means --stats 0 1 9.5 1 1 9", "nobs1 must be a whole number"),
        ("two-means --stats 0 1 9 1 1 9 --group arm", "--stats does not go with"),
        ("two-scales long.csv --group arm --levels old young", "'old', 'new'"),
        ("imputed-estimate fits.csv", "'age', 'dose': choose with --term"),
    ],
)
def test_errors_take_one_line(command, message, capsys):
    assert main(["compare", *command.split()]) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)
