import pytest

from tests.promises.releases import RELEASES, REPOSITORY, Code, extract_release


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    return extract_release(RELEASES[request.param], tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="session")
def today(tmp_path_factory):
    return Code(REPOSITORY, tmp_path_factory.mktemp("today") / "processes")
