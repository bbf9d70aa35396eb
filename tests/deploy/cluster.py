"""An overlay's manifests, and what Kubernetes would make of them."""

import ipaddress
import re
import shutil
import tempfile
from pathlib import Path

import yaml

from tests.deploy.checkers import ROOT, SECRETS, build_kustomization

_EXAMPLE = (ROOT / "k8s/overlays/production/site.env.example").read_text()
REQUIRED_CHOICES = dict(re.findall(r"^#([A-Z_]+)=(.*)", _EXAMPLE, re.M))
SITE = REQUIRED_CHOICES | dict(re.findall(r"^([A-Z_]+)=(.*)", _EXAMPLE, re.M))


class Cluster:
    def __init__(self, overlay, site=SITE):
        with tempfile.TemporaryDirectory() as folder:
            overlays = shutil.copytree(ROOT / "k8s", Path(folder) / "k8s") / "overlays"
            (overlays / "production/site.env").write_text("".join(f"{k}={v}\n" for k, v in site.items()))
            self.text = build_kustomization(overlays / overlay)
        self.objects = list(yaml.safe_load_all(self.text))
        self.templates = {
            name: item["spec"]["template"]
            for kind in ("Deployment", "StatefulSet", "Job")
            for name, item in self.of(kind).items()
        }
        ((self.settings_name, settings),) = self.of("ConfigMap").items()
        self.settings = settings["data"]

    def of(self, kind):
        return {item["metadata"]["name"]: item for item in self.objects if item["kind"] == kind}

    def container(self, name):
        (container,) = self.templates[name]["spec"]["containers"]
        return container

    def env(self, name, secrets=SECRETS):
        """As the kubelet has it: `$(NAME)` knows only what came before, and a required key must exist."""
        container, env = self.container(name), {}
        for source in container.get("envFrom", []):
            env |= self.of("ConfigMap")[source["configMapRef"]["name"]]["data"]
        for item in container["env"]:
            if "value" in item:
                env[item["name"]] = re.sub(r"\$\((\w+)\)", lambda found: env[found[1]], item["value"])
            elif (ref := item["valueFrom"]["secretKeyRef"])["key"] in secrets or not ref.get("optional"):
                assert ref["name"] == "vasomon"
                env[item["name"]] = secrets[ref["key"]]
        return env

    def selected(self, selector):
        return {name for name, pod in self.templates.items() if _matches(selector, pod["metadata"]["labels"])}

    def allows(self, source, target, port):
        """Each end is one of our pods by name, another namespace by its labels, or an address."""
        return self._lets(source, "Egress", target, port) and self._lets(target, "Ingress", source, port)

    def _lets(self, pod, direction, other, port):
        if not (isinstance(pod, str) and pod in self.templates):
            return True
        policies = [
            spec
            for spec in (policy["spec"] for policy in self.of("NetworkPolicy").values())
            if direction in spec["policyTypes"] and pod in self.selected(spec["podSelector"])
        ]
        return not policies or any(
            port in [entry["port"] for entry in rule["ports"]] and self._is(peer, other)
            for spec in policies
            for rule in spec.get(direction.lower(), [])
            for peer in rule["to" if direction == "Egress" else "from"]
        )

    def _is(self, peer, other):
        ((kind, selector),) = peer.items()
        if isinstance(other, dict):
            return kind == "namespaceSelector" and _matches(selector, other)
        if other in self.templates:
            return kind == "podSelector" and other in self.selected(selector)
        return (
            kind == "ipBlock"
            and _within(other, selector["cidr"])
            and not any(_within(other, network) for network in selector.get("except", []))
        )


def _within(address, network):
    return ipaddress.ip_address(address) in ipaddress.ip_network(network)


def _matches(selector, labels):
    terms = selector.get("matchExpressions", [])
    assert all(term["operator"] == "In" for term in terms)
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        labels.get(term["key"]) in term["values"] for term in terms
    )
