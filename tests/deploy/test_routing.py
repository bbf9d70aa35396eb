"""Both edges send every route of the code to the service that has it."""

import re
from importlib import import_module

import pytest
from fastapi import FastAPI

from tests.deploy.checkers import ROOT
from tests.deploy.images import IMAGE_ENV
from vasomon.http.limits import DEFAULT_MAX_BODY_BYTES, MAX_RECORDING_BYTES, MAX_UPLOAD_BYTES
from vasomon_cli.operate.serve import HTTP_SERVICES
from vasomon_ingest.uploads.reader_process import TIME_LIMIT_S

NGINX = (ROOT / "deploy" / "nginx.conf").read_text()


def nginx_location(path):
    """The first regular expression that matches wins, and `/` takes the rest."""
    for pattern, body in re.findall(r"location ~ (\S+) \{(.*?)\}", NGINX, re.S):
        if re.search(pattern, path):
            return body
    return re.search(r"location / \{(.*?)\}", NGINX, re.S)[1]


def nginx_service(path):
    return re.search(r"set \$service (\w+);", nginx_location(path))[1]


def ingress_backend(cluster, path):
    """The longest prefix of whole segments wins."""
    (rule,) = cluster.of("Ingress")["vasomon"]["spec"]["rules"]
    routes = rule["http"]["paths"]
    assert {route["pathType"] for route in routes} == {"Prefix"}
    matches = [route for route in routes if f"{path}/".startswith(route["path"].rstrip("/") + "/")]
    return max(matches, key=lambda route: len(route["path"]))["backend"]["service"]


@pytest.mark.parametrize("service", HTTP_SERVICES)
def test_every_route_reaches_its_service(service, cluster):
    app = FastAPI()
    app.include_router(import_module(f"vasomon_{service}.routes").router)
    paths = app.openapi()["paths"]
    assert paths
    port_name = cluster.of("Service")[service]["spec"]["ports"][0]["name"]
    for path in paths:
        assert ingress_backend(cluster, path) == {"name": service, "port": {"name": port_name}}
        assert nginx_service(path) == service
        assert f"proxy_pass http://$service:{IMAGE_ENV['VASOMON_PORT']};" in nginx_location(path)


@pytest.mark.parametrize(
    ("path", "service"),
    [("/v1/uploads/1", "ingest"), ("/v1/accounts", "accounts"), ("/v1/authors", "gateway"), ("/", "gateway")],
)
def test_prefixes_are_whole_segments(path, service, cluster):
    assert nginx_service(path) == ingress_backend(cluster, path)["name"] == service


def test_body_limits_are_those_of_the_code(cluster):
    assert f"client_max_body_size {MAX_RECORDING_BYTES};" in nginx_location("/v1/recordings")
    assert f"proxy_set_header Content-Length {MAX_RECORDING_BYTES + 1};" in NGINX
    assert f"client_max_body_size {DEFAULT_MAX_BODY_BYTES};" in NGINX.partition("location")[0]
    assert f"{MAX_RECORDING_BYTES} bytes for a recording, {DEFAULT_MAX_BODY_BYTES} otherwise" in NGINX
    annotations = cluster.of("Ingress")["vasomon"]["metadata"]["annotations"]
    assert int(annotations["nginx.ingress.kubernetes.io/proxy-body-size"]) == MAX_UPLOAD_BYTES
    assert f"client_max_body_size {MAX_UPLOAD_BYTES};" in nginx_location("/v1/uploads")
    assert f"{MAX_UPLOAD_BYTES} bytes for an upload" in NGINX


def test_an_upload_passes_unbuffered_and_is_waited_for(cluster):
    annotations = cluster.of("Ingress")["vasomon"]["metadata"]["annotations"]
    assert annotations["nginx.ingress.kubernetes.io/proxy-request-buffering"] == "off"
    assert "proxy_request_buffering off;" in NGINX
    assert int(annotations["nginx.ingress.kubernetes.io/proxy-read-timeout"]) > TIME_LIMIT_S
    assert int(re.search(r"proxy_read_timeout (\d+)s;", nginx_location("/v1/uploads"))[1]) > TIME_LIMIT_S


def test_compose_publishes_the_port_that_nginx_listens_on(compose):
    assert f"listen {compose['edge']['ports'][0]['target']};" in NGINX
    assert compose["edge"]["volumes"][0]["source"].endswith("/deploy/nginx.conf")
