import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.deploy.checkers import ROOT, resolve_compose
from tests.deploy.cluster import Cluster
from tests.deploy.images import STAGES, Image
from tests.stack import open_folder
from vasomon_cli.operate.serve import Service


@pytest.fixture(scope="session")
def evaluation():
    return Cluster("evaluation")


@pytest.fixture(scope="session")
def production():
    return Cluster("production")


@pytest.fixture(params=["evaluation", "production"])
def cluster(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def compose(tmp_path_factory):
    """From a copy, so that no site.env of the developer's gets in."""
    return resolve_compose(shutil.copy(ROOT / "docker-compose.yml", tmp_path_factory.mktemp("compose")))[
        "services"
    ]


@pytest.fixture(scope="session")
def images():
    """By service, from a wheel of only those files that the Dockerfile copies."""
    with open_folder() as folder:
        (source := folder / "source").mkdir()
        for name in " ".join(re.findall(r"^COPY (.+) \S+$", STAGES["source"][1], re.M)).split():
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
        subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", folder, source], check=True)
        shutil.rmtree(source)
        (wheel,) = folder.glob("*.whl")
        built = {service.value: Image(service, folder / service) for service in Service}
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda image: image.install(wheel), built.values()))
        yield built
