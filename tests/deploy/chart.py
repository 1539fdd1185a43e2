"""Renders the chart, and does with its pod what a kubelet would."""

import json
from functools import reduce
from operator import getitem
from pathlib import Path

import yaml

from tests.deploy.tools import CHART, run

SERVER = "shortlist-server"
EVERY_OPTION = Path(__file__).with_name("every-option.yaml")


def template(values, *files, name="news", check=True):
    flags = [f"--values={file}" for file in (*files, "-")]
    arguments = [name, CHART, "--namespace=media", "--kube-version=1.33.0", *flags]
    return run("helm", "template", *arguments, input=json.dumps(values), check=check)


class Release:
    """All its manifests, and the pod of one `part`: the workers, or the server."""

    def __init__(self, *files, part="shortlist", **values):
        self._part = part
        self.manifests = list(filter(None, yaml.safe_load_all(template(values, *files).stdout)))
        self.template = self.find("Deployment", "spec", "template")
        self.pod = self.template["spec"]
        [self.container] = self.pod["containers"]

    def find(self, kind, *path, name=None):
        [manifest] = [
            each
            for each in self.manifests
            if each["kind"] == kind
            and name in (each["metadata"]["name"], None)
            and (name or each["metadata"]["labels"]["app.kubernetes.io/name"] == self._part)
        ]
        return reduce(getitem, path, manifest)

    def probe(self, kind):
        """The port and path of a probe."""
        request = self.container[f"{kind}Probe"]["httpGet"]
        ports = {port["name"]: port["containerPort"] for port in self.container["ports"]}
        return ports[request["port"]], request["path"]

    def mount(self, root, secrets):
        """Write the volumes below `root`, and return the environment with its paths moved there."""
        volumes = {volume["name"]: volume for volume in self.pod["volumes"]}
        for mount in self.container["volumeMounts"]:
            folder = Path(f"{root}{mount['mountPath']}")
            folder.mkdir(parents=True)
            for name, text in self._files(volumes[mount["name"]], secrets).items():
                (folder / name).write_text(text)
        environment = {}
        for variable in self.container["env"]:
            if reference := variable.get("valueFrom", {}).get("secretKeyRef"):
                value = secrets[reference["name"]][reference["key"]]
            else:
                value = variable["value"]
            environment[variable["name"]] = f"{root}{value}" if value.startswith("/") else value
        return environment

    def _files(self, volume, secrets):
        if "configMap" in volume:
            return self.find("ConfigMap", "data", name=volume["configMap"]["name"])
        return {
            item["path"]: secrets[source["secret"]["name"]][item["key"]]
            for source in volume.get("projected", {}).get("sources", [])
            for item in source["secret"]["items"]
        }
