"""The network policies, read as the cluster would, let through what is needed and nothing else."""

from itertools import product

from tests.deploy.cluster import SITE, Cluster
from vasomon.pipeline.jobs import Stage
from vasomon_cli.operate.serve import HTTP_SERVICES, Service

NAME = "kubernetes.io/metadata.name"
# Nothing is sent to any of these.
OTHERS = {
    "controller": {"vasomon-ingress": "allowed"},
    "prometheus": {"vasomon-metrics": "allowed"},
    "dns": {NAME: "kube-system"},
    "keda": {NAME: "keda"},
    "stranger": {NAME: "default"},
    "mail": "203.0.113.5",
    "link-local": "169.254.1.1",
    "managed postgres": "192.0.2.5",
    "managed redis": "198.51.100.5",
}
PORTS = (53, 587, 5432, 6379, 6380, 8000, 9100)


def flows(cluster):
    ends = {name: name for name in cluster.templates} | OTHERS
    return {
        (source, target, port)
        for source, target, port in product(ends, ends, PORTS)
        if {source, target} & set(cluster.templates) and cluster.allows(ends[source], ends[target], port)
    }


def needed(cluster, postgres, redis):
    return {
        *((name, "dns", 53) for name in cluster.templates),
        *(("controller", name, 8000) for name in HTTP_SERVICES),
        *(("prometheus", name, 9100) for name in Service),
        *((name, *postgres) for name in (*Service, "migrate")),
        *((name, *redis) for name in ("ingest", *Stage)),
        *(("notify", name, 587) for name in ("mail", "managed postgres", "managed redis")),
    }


def test_evaluation(evaluation):
    expected = needed(evaluation, ("postgres", 5432), ("redis", 6379))
    assert flows(evaluation) == expected | {("keda", "postgres", 5432)}


def test_production():
    site = {"POSTGRES_NETWORK": "192.0.2.0/24", "REDIS_NETWORK": "198.51.100.0/24", "REDIS_PORT": 6380}
    cluster = Cluster("production", SITE | site)
    assert flows(cluster) == needed(cluster, ("managed postgres", 5432), ("managed redis", 6380))
