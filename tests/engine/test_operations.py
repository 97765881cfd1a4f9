"""Every operation that we evaluate ourselves, against PyTensor's own result."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from ppcheck._engine.graph import _elementwise, _rules, _steps
from ppcheck._engine.graph._steps import Program
from tests.fits import check, per_draw, posterior

PYTHON = Mode("py", None)
EDGES = {
    "float64": [
        -np.inf,
        -800,
        -40,
        -2.5,
        -1,
        -1e-20,
        0,
        1e-300,
        0.5,
        1,
        2.5,
        40,
        800,
        np.inf,
        np.nan,
    ],
    "float32": [-30, -2.5, -1, 0, 0.5, 1, 2.5, 30],
    "int64": [-3, -1, 0, 1, 2, 7],
    "int8": [-128, -1, 0, 1, 3, 127],
    "uint8": [0, 1, 3, 255],
    "bool": [False, True],
}
SCALAR_OPS = {
    f"{type(op).__name__} {getattr(op, 'o_type', '')}".strip(): op
    for module in (ps.basic, ps.math)
    for op in vars(module).values()
    if isinstance(op, ps.ScalarOp) and _elementwise.numpy_function(op) and "complex" not in str(op)
}


@pytest.fixture
def unguarded(monkeypatch):
    """So that a wrong rule shows, and does not hide behind the fallback."""
    monkeypatch.setattr(_steps._Guarded, "_agrees", lambda *_: True)


def pytensors_own(node, arguments):
    """Entry by entry, leaving out those at which Python raises and compiled code does not."""
    for entry in zip(*arguments, strict=True):
        storage = [[None]]
        try:
            with np.errstate(all="ignore"):
                node.op.perform(node, [np.array([x]) for x in entry], storage)
            yield entry, storage[0][0][0]
        except (ArithmeticError, ValueError, TypeError):
            continue


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", SCALAR_OPS)
def test_scalar_operations_on_edge_values(name):
    op, rng, compared = SCALAR_OPS[name], np.random.default_rng(0), 0
    count = op.nin if op.nin > 0 else op.nfunc_spec[1]
    mixed = [tuple(rng.choice(list(EDGES), count)) for _ in range(6)]
    for dtypes in [*((dtype,) * count for dtype in EDGES), *mixed]:
        try:
            node = Elemwise(op).make_node(*(pt.vector(dtype=str(dtype)) for dtype in dtypes))
        except (TypeError, NotImplementedError):
            continue
        arguments = [rng.choice(np.array(EDGES[dtype], dtype), 60) for dtype in dtypes]
        if name.startswith(("Cast uint", "PolyGamma")):
            # Neither is defined for a negative number, or an infinite one.
            arguments[0] = np.abs(np.nan_to_num(arguments[0] % 4)).astype(dtypes[0])
        if name in ("Angle", "Softplus") and dtypes[0] in ("bool", "int8", "uint8"):
            continue  # PyTensor 2's Python form works in half precision here, unlike its C.
        if not (known := list(pytensors_own(node, arguments))):
            continue
        entries, expected = zip(*known, strict=True)
        with np.errstate(all="ignore"):
            ours = _elementwise.elementwise(op, [node.outputs[0].dtype])
            (found,) = ours(*map(np.array, zip(*entries, strict=True)))
        assert found.dtype == node.outputs[0].dtype
        single = "float32" in (found.dtype, *dtypes) or not {"float64", "int64"} >= set(dtypes)
        np.testing.assert_allclose(
            found, expected, 1e-5 if single else 1e-9, 1e-30, err_msg=str(dtypes)
        )
        compared += len(found)
    assert compared > 50


INDEX, MASK = np.array([2, 0, 2, 1]), np.array([True, False, True])
FIXED = np.arange(12.0).reshape(4, 3)


def triangular(x, **options):
    square = x[:, :3] + 5 * np.eye(3)
    return pt.linalg.solve_triangular(square, x if options["b_ndim"] == 2 else x[:, 0], **options)


def loop(x):
    def turn(row, older, last, scale):
        return pt.tanh(scale * last - older + row), last.sum()

    starts = [{"initial": x[:2], "taps": [-2, -1]}, None]
    states, sums = pytensor.scan(turn, [x], starts, [x[0, 0]], return_updates=False)
    return states * sums[:, None]


def gradient(function):
    return lambda x: pt.grad((function(x) ** 2).sum(), x)


# Each takes a matrix of shape (3, 4).
EXPRESSIONS = {
    "transpose": lambda x: x.T[None],
    "sums": lambda x: x.sum(0) + x.prod(1)[0] + x.max() + x.min(0) + (x > 0).sum() + x.all(0),
    "small sum": lambda x: (100 * (x > -9).astype("int8")).sum(1),
    "indices": lambda x: x[1:, ::-2].sum() + x[INDEX, 1] + x[INDEX][:, 0] + x[MASK].sum(0),
    "drawn index": lambda x: x[x[:, 0].argmax()],
    "set": lambda x: x[1:, 2].set(x[0, 0])[INDEX[:2]].set(x[1])[MASK, 1].set(7),
    "increment": lambda x: x[INDEX].inc(x[0])[INDEX, INDEX].inc(x[1])[::2].inc(1),
    "reshape": lambda x: pt.specify_shape(x.reshape((2, -1)), (2, 6)),
    "diagonal": lambda x: pt.diagonal(x, 1),
    "join": lambda x: (
        pt.concatenate([x, FIXED.T, x], -1) + pt.stack([x[0, 0], 1, x[1, 1]])[:, None]
    ),
    "cumulative": lambda x: x.cumsum(1) + x.cumprod(0) + x.cumsum()[-1] + (x > 0).cumsum(1),
    "softmax": lambda x: pt.special.softmax(x, 0) + pt.special.log_softmax(x, -1),
    "broadcast": lambda x: pt.alloc(x[0], 2, x.shape[0], 4) * x.size,
    "products": lambda x: x @ FIXED + (FIXED @ x)[:3, :3] + x @ x.T + x @ x[0],
    "stacked products": lambda x: pt.stack([x, -x]) @ FIXED,
    "lower": lambda x: triangular(x, lower=True, b_ndim=2),
    "upper": lambda x: triangular(x, lower=False, unit_diagonal=True, b_ndim=1),
    "loop": loop,
    "gradient of a loop": gradient(loop),
    "gradient of a join": gradient(lambda x: pt.concatenate([x**2, x[:, :1]], -1).cumsum(1)),
    "gradient of an index": gradient(lambda x: x[INDEX, 1:] * x[INDEX, :1]),
    "gradient of a series": gradient(
        lambda x: pt.gammainc(x**2 + 0.5, 2) + pt.betainc(x**2 + 1, 2, 0.3)
    ),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_a_block_gives_what_pytensor_gives_for_each_draw(name, unguarded, monkeypatch):
    x, draws = pt.tensor(shape=(3, 4)), np.random.default_rng(0).normal(size=(3, 3, 4))
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        output = EXPRESSIONS[name](x)
        expected = list(map(pytensor.function([x], output, mode=PYTHON), draws))
    monkeypatch.setattr(pytensor, "function", None)
    for block in (slice(None), slice(1)):
        (found,) = Program([x], [output])([draws[block]])
        assert found.dtype == output.dtype
        np.testing.assert_allclose(found, expected[block], 1e-9, 1e-12)


def test_every_rule_is_covered_here():
    x = pt.tensor(shape=(3, 4))
    nodes = toposort([expression(x) for expression in EXPRESSIONS.values()])
    ops = [getattr(node.op, "core_op", node.op) for node in nodes]
    covered = {_rules.RULES.get(kind.__name__) for op in ops for kind in type(op).__mro__}
    # Shape_i arises only in rewrites, and Softmax is a graph of other operations in PyTensor 3.
    aside = {_rules.RULES[name] for name in ("Shape_i", "Softmax", "LogSoftmax")}
    assert set(_rules.RULES.values()) <= covered | aside


def test_pytensor_takes_over_from_a_wrong_rule(monkeypatch):
    monkeypatch.setitem(_elementwise.SCALAR_FUNCTIONS, "Clip", np.clip)
    monkeypatch.setitem(_rules.RULES, "CumOp", lambda node, x: x)
    monkeypatch.setattr(pytensor, "function", None)
    x, draws = pt.vector(), np.random.default_rng(0).normal(size=(5, 300))
    (found,) = Program([x], [pt.clip(x, 0, x).cumsum()])([draws])
    np.testing.assert_allclose(found, np.maximum(draws, 0).cumsum(1))


def test_a_users_operation_with_a_builtins_name():
    class Softplus(ps.UnaryScalarOp):
        def impl(self, x):
            return np.log1p(np.exp(10 * x)) / 10

        def output_types(self, types):
            return types

        def resolve_dtypes(self, dtypes):
            return dtypes, dtypes

    x, draws = pt.vector(), np.random.default_rng(0).normal(size=(5, 3))
    (found,) = Program([x], [Elemwise(Softplus())(x)])([draws])
    np.testing.assert_allclose(found, np.log1p(np.exp(10 * draws)) / 10)


@pytest.mark.parametrize(
    "mean",
    [
        lambda a, dose, age: a * ((dose > 0) + (dose > 0.5)),
        lambda a, dose, age: a + ((dose > a - 2) + (dose > 0.5)),
        lambda a, dose, age: a * (age * age),
    ],
)
def test_booleans_and_small_integers_are_computed_as_when_compiled(mean):
    with pm.Model() as model:
        dose, age = pm.Data("dose", np.linspace(-1, 1, 8)), pytensor.shared(np.int8([90, 20] * 4))
        a = pm.Flat("a")
        mu = mean(a, dose, age)
        pm.Normal("y", mu, 1, observed=np.zeros(8))
    total = {"total": lambda y, expected: expected.sum()}
    checks = check(posterior(a=np.full(100, 2.0)), model, discrepancies=total)
    np.testing.assert_allclose(per_draw(checks), mu.eval({a: 2.0}).sum())
