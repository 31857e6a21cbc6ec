import pytest

FIGURES = []


@pytest.fixture
def figure():
    """Call it with a line for the summary that ends the run."""
    return FIGURES.append


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures, each beside its baseline from this run")
    for line in FIGURES:
        terminalreporter.write_line(line)
