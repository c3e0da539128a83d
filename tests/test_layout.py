"""What the import contracts of pyproject.toml cannot see."""

import ast
import re
import subprocess
import sys

import pytest

from keybound.core.protocols import PROTOCOLS
from tests.support import ROOT

SOURCE = ROOT / "src" / "keybound"


def test_verify_loads_only_the_trusted_folder():
    script = (
        "import sys, keybound\n"
        "for path in sys.argv[1:]: keybound.verify(path)\n"
        "print(*(name for name in sys.modules if name.startswith(('keybound.', 'numpy', 'scipy', 'clarabel'))))"
    )
    certificates = sorted((ROOT / "tests" / "released").glob("*/*.json"))
    done = subprocess.run([sys.executable, "-c", script, *certificates], capture_output=True, text=True, check=True)
    loaded = done.stdout.split()
    assert "keybound.core.proof.checker" in loaded
    assert [name for name in loaded if not name.startswith("keybound.core")] == []


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_few_files_name_a_protocol(protocol):
    def names_it(path):
        text = re.sub(r'examples\.text\("[^"]*"\)', "None", path.read_text(encoding="utf-8"))  # an example's name
        nodes = ast.walk(ast.parse(text))
        return any(isinstance(node, ast.Constant) and node.value == protocol for node in nodes)

    current = [path for path in SOURCE.rglob("*.py") if path.parent.name != "legacy"]  # old formats list theirs
    assert 1 <= len([path.name for path in current if names_it(path)]) <= 3
