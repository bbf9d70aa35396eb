import pytest

from tests.gateway.web.browser import Visitor, chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def visit(browser, stack):
    """Each call is another person, in a browser profile of their own."""
    visitors = []

    def new_visitor(size="desktop"):
        visitors.append(Visitor(browser, stack.url, size))
        return visitors[-1]

    yield new_visitor
    for visitor in visitors:
        visitor.context.close()
        assert visitor.errors == []
        assert all(url.startswith((stack.url, "data:", "blob:")) for url in visitor.requests)
