"""A Kubernetes control plane on loopback. It has no node, so pods are admitted and never run."""

import json
import os
import secrets
import shutil
from contextlib import ExitStack, contextmanager

import trustme

from tests.deploy.tools import CHART, ROOT, run
from tests.support.host import free_port, locked
from tests.support.kafka_fixtures import missing
from tests.support.processes import Process
from tests.support.waiting import wait_for

TOOLS = ROOT / ".cache" / "kubernetes"
PACKAGES = ("kubernetes-server=1.34", "kubernetes-client=1.34", "etcd", "kubernetes-helm=4")
PROGRAMS = ("etcd", "kube-apiserver", "kube-controller-manager", "kubectl", "helm")
CONTROLLERS = "deployment,replicaset,serviceaccount,horizontalpodautoscaling"


def install_tools():
    with locked(TOOLS.with_suffix(".lock")):
        if all((TOOLS / "bin" / program).exists() for program in PROGRAMS):
            return
        installers = filter(None, map(shutil.which, ("micromamba", "mamba", "conda")))
        installer = next(installers, None) or missing(
            "Kubernetes is installed by micromamba, mamba or conda (docs/development.md)"
        )
        channel = ("--override-channels", "--channel", "conda-forge")
        run(installer, "create", "--quiet", "--yes", "--prefix", TOOLS, *channel, *PACKAGES)


class Namespace:
    """Helm and kubectl, which know only this cluster whatever the user's own settings are."""

    def __init__(self, kubeconfig, name):
        self.kubeconfig, self.name = kubeconfig, name
        self._env = {"HOME": str(kubeconfig.parent), "PATH": os.defpath}

    def _run(self, tool, *arguments, **options):
        flags = (f"--kubeconfig={self.kubeconfig}", f"--namespace={self.name}")
        return run(TOOLS / "bin" / tool, *flags, *arguments, env=self._env, **options)

    def kubectl(self, *arguments, **options):
        return self._run("kubectl", *arguments, **options)

    def helm(self, *arguments, **options):
        return self._run("helm", *arguments, **options)

    def release(self, verb, name, *flags, chart=CHART, check=True, **values):
        """Install or upgrade."""
        return self.helm(
            verb, name, chart, *flags, "--values=-", input=json.dumps(values), check=check
        )

    def all(self, kinds):
        return json.loads(self.kubectl("get", kinds, "--output=json").stdout)["items"]


@contextmanager
def control_plane(folder):
    """Gives the cluster's kubeconfig."""
    install_tools()
    authority, token = trustme.CA(), secrets.token_hex()
    certificate = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(ca := folder / "ca.pem")
    certificate.cert_chain_pems[0].write_to_path(cert := folder / "server.pem")
    certificate.private_key_pem.write_to_path(key := folder / "server.key")
    (tokens := folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    store, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    server = f"https://127.0.0.1:{(port := free_port())}"
    kubeconfig = folder / "kubeconfig"
    cluster = {"server": server, "certificate-authority": str(ca)}
    config = {
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    kubeconfig.write_text(json.dumps(config))

    with ExitStack() as stack:

        def start(program, **flags):
            arguments = [f"--{flag.replace('_', '-')}={value}" for flag, value in flags.items()]
            process = Process([TOOLS / "bin" / program, *arguments], folder / program, {})
            stack.callback(process.kill)
            return process

        start(
            "etcd",
            data_dir=folder / "data",
            listen_client_urls=store,
            advertise_client_urls=store,
            listen_peer_urls=peers,
            initial_advertise_peer_urls=peers,
            initial_cluster=f"default={peers}",
        )
        api = start(
            "kube-apiserver",
            etcd_servers=store,
            bind_address="127.0.0.1",
            advertise_address="127.0.0.1",
            endpoint_reconciler_type="none",  # It would refuse an address on loopback.
            secure_port=port,
            tls_cert_file=cert,
            tls_private_key_file=key,
            token_auth_file=tokens,
            authorization_mode="RBAC",
            service_account_issuer=server,
            service_account_key_file=key,
            service_account_signing_key_file=key,
            service_cluster_ip_range="10.96.0.0/24",
        )

        def is_ready():
            assert api.status is None, api.log
            probe = Namespace(kubeconfig, "default").kubectl("get", "--raw=/readyz", check=False)
            return probe.returncode == 0

        wait_for(is_ready, lambda: f"the API server:\n{api.log[-3000:]}", interval=0.5)
        start(
            "kube-controller-manager",
            kubeconfig=kubeconfig,
            controllers=CONTROLLERS,
            leader_elect="false",
            secure_port=0,
            horizontal_pod_autoscaler_sync_period="1s",
        )
        yield kubeconfig
