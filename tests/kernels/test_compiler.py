import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

from shortlist import kernels

CALLEE = """
from shortlist.kernels.compiler import kernel

@kernel
def number():
    return {}
"""
CALLER = """
from shortlist.kernels.callee import number
from shortlist.kernels.compiler import kernel

@kernel
def doubled():
    return 2 * number()
"""
SCRIPT = """
from shortlist.kernels.caller import doubled
print(doubled(), "cached" if doubled.stats.cache_hits else "compiled")
"""


def test_an_edit_to_a_kernel_reaches_its_cached_caller_in_another_file(tmp_path):
    copy = tmp_path / "shortlist" / "kernels"
    original = Path(kernels.__file__).parent
    shutil.copytree(original, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy.parent / "__init__.py").touch()
    (copy / "caller.py").write_text(CALLER)
    (copy / "callee.py").write_text(CALLEE.format(1))

    def run():
        # Without -B, Python's own cache could miss an edit that is made within a second.
        command = [sys.executable, "-B", "-c", SCRIPT]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert run() == "2 compiled"
    assert run() == "2 cached"
    (copy / "callee.py").write_text(CALLEE.format(4))
    assert run() == "8 compiled"


def test_no_subroutine_is_called_from_outside_the_kernels_where_it_would_run_uncompiled():
    folder, used = Path(kernels.__file__).parent, set()
    for path in set(folder.parent.rglob("*.py")) - set(folder.glob("*.py")):
        if "shortlist.kernels" not in (source := path.read_text(encoding="utf-8")):
            continue
        nodes, imported = list(ast.walk(ast.parse(source))), {}
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("shortlist.kernels"):
                imported |= {n.asname or n.name: f"{node.module}.{n.name}" for n in node.names}
        used |= set(imported.values())
        for node in nodes:
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in imported:
                used.add(f"{imported[node.value.id]}.{node.attr}")
    assert "shortlist.kernels.interner.tokenize" in used
    assert [name for name in used if hasattr(resolve_name(name), "compiled")] == []
