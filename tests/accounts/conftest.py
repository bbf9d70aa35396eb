import pytest

from vasomon.http.tokens import Role


@pytest.fixture(autouse=True)
def unthrottled(stack):
    """Every test comes from one address."""
    yield
    with stack.db() as db:
        db.execute("DELETE FROM throttles")


@pytest.fixture(scope="module")
def admin(stack):
    return stack.new_person(Role.ADMIN)


@pytest.fixture
def doctor(stack):
    return stack.new_person(Role.DOCTOR)
