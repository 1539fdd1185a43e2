"""The chart takes every released value, and does the same with it."""

import shutil

import pytest
import yaml

from tests.released.releases import CURRENT, checked
from tests.support.kafka_fixtures import missing

CHART = "helm/shortlist"
EVERY_VALUE = "tests/deploy/every-option.yaml"
# These follow from the chart's own files and version, whatever the values are.
OWN_CONTENT = ("checksum/", "helm.sh/chart", "app.kubernetes.io/version", "groups", ".json")


@pytest.fixture(scope="module")
def helm():
    return shutil.which("helm") or missing("helm is not installed (docs/deploy.md)")


def leaves(node, path=()):
    """Yield (path, value). A list's entries go by name, so that new ones shift nothing."""
    if isinstance(node, dict):
        for key, child in node.items():
            yield from leaves(child, (*path, key))
    elif isinstance(node, list):
        for child in node:
            name = child.get("name", "") if isinstance(child, dict) else ""
            yield from leaves(child, (*path, name))
    else:
        yield from ((path, line) for line in str(node).splitlines())


def render(helm, version, values):
    arguments = ["news", version.files / CHART, "--kube-version=1.33.0", f"--values={values}"]
    manifests = yaml.safe_load_all(checked(helm, "template", *arguments, text=True).stdout)
    return {
        (path, value)
        for manifest in filter(None, manifests)
        for path, value in leaves(manifest, (manifest["kind"],))
        if not any(part in step for step in path for part in OWN_CONTENT)
    }


def test_every_value_has_the_effect_that_it_had(released, helm):
    defaults, changed = released.files / CHART / "values.yaml", released.files / EVERY_VALUE
    effects = render(helm, released, changed) - render(helm, released, defaults)
    assert len(effects) > 50
    assert effects - render(helm, CURRENT, changed) == set()


def test_the_released_defaults_are_taken_and_select_the_same_pods(released, helm):
    """Kubernetes refuses an upgrade that changes a Deployment's selector."""

    def identity(version):
        rendered = render(helm, version, released.files / CHART / "values.yaml")
        fixed = [("Deployment", "spec", "selector"), ("Deployment", "metadata", "name")]
        return {(path, value) for path, value in rendered if path[:3] in fixed}

    assert identity(CURRENT) == identity(released) != set()
