import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def _clean_matplotlib():
    # The examples in docstrings leave their figures open.
    plt.close("all")
    with plt.rc_context():
        yield
    plt.close("all")
