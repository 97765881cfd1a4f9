"""Calls that overlap in two threads leave the process as they found it."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ppcheck._engine import shared_process
from ppcheck._warnings import silenced


def overlap(context):
    """The first to enter is the first to leave, which undoes any saving and restoring."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with context():
            first_in.set()
            assert second_in.wait(30)
        first_out.set()

    def second():
        assert first_in.wait(30)
        with context():
            second_in.set()
            assert first_out.wait(30)

    with ThreadPoolExecutor(2) as pool:
        for job in [pool.submit(first), pool.submit(second)]:
            job.result()


def test_the_warning_filters_are_restored():
    before = list(warnings.filters)
    overlap(silenced)
    assert warnings.filters == before


def test_a_filter_that_another_package_leaks_is_dropped():
    @contextmanager
    def as_arviz_does():
        with shared_process(), warnings.catch_warnings(action="ignore"):
            yield

    before = list(warnings.filters)
    overlap(as_arviz_does)
    assert warnings.filters == before


def test_only_this_threads_matching_warnings_are_held_back():
    with pytest.warns(UserWarning, match="heard") as heard, silenced("held") as held:  # noqa: PT031
        warnings.warn("held here", stacklevel=1)
        warnings.warn("heard here", stacklevel=1)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(warnings.warn, "held? heard elsewhere").result()
    assert held == ["held here"]
    assert [str(x.message) for x in heard] == ["heard here", "held? heard elsewhere"]


def test_the_limit_on_blas_is_lifted():
    def counts():
        return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = counts()
        overlap(shared_process)
        assert counts() == before
        with shared_process():
            assert counts() <= {1}
