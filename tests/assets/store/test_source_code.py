"""Which source code the fingerprint of stored results covers."""

import sys
from dataclasses import replace
from functools import partial
from importlib import import_module, invalidate_caches

import grimp
import pytest

from gridwright_assets.sources import SOURCES
from gridwright_assets.store.fingerprints import code_fingerprint
from gridwright_assets.store.source_code import (
    LEFT_OUT,
    OWN_PACKAGES,
    is_left_out,
    plugin_modules_of,
    source_digest,
)
from gridwright_solvers import METHODS
from gridwright_solvers.devices import DEVICE_TYPES
from gridwright_solvers.forecasting.forecaster import FORECASTERS

LAYOUTS = {
    "module": ("acme", ["acme.py"]),
    "package": ("acme.plugin", ["acme/plugin.py", "acme/__init__.py", "acme/maths/costs.py"]),
    "namespace": ("acme.grid.plugin", ["acme/grid/plugin.py", "acme/costs.py"]),
}
"""The module that an entry point names, and the files of its distribution."""


def test_no_hashed_module_imports_one_that_is_left_out():
    graph = grimp.build_graph(*OWN_PACKAGES, cache_dir=None, exclude_type_checking_imports=True)
    assert set(LEFT_OUT) <= graph.modules
    hashed = {module for module in graph.modules if not is_left_out(module)}
    assert {"gridwright_solvers.replay.bill", "gridwright_assets.store.results"} <= hashed
    crossings = [
        (module, imported)
        for module in hashed
        for imported in graph.find_modules_directly_imported_by(module) - hashed
    ]
    assert crossings == []


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes files into new folders, and imports a module from them as a new process would."""
    original_path = list(sys.path)

    def forget():
        for name in [name for name in sys.modules if name.startswith("acme")]:
            del sys.modules[name]
        invalidate_caches()
        source_digest.cache_clear()

    def run(module, *contents):
        folders = []
        for files in contents:
            folders.append(folder := tmp_path / str(len(list(tmp_path.iterdir()))))
            for name, text in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_text(text)
        monkeypatch.setattr(sys, "path", [*map(str, folders), *original_path])
        forget()
        return import_module(module)

    yield run
    forget()


@pytest.mark.parametrize(("module", "names"), LAYOUTS.values(), ids=LAYOUTS)
def test_every_file_of_a_plugin_counts_but_not_where_it_is_installed(install, module, names):
    def digest(changes):
        install(module, dict.fromkeys(names, "") | changes)
        return source_digest((module,), frozenset())

    original = digest({})
    assert digest({"unrelated.py": "", "acme/.ipynb_checkpoints/plugin.py": ""}) == original
    for name in names:
        assert digest({name: "RATE = 2"}) != original, name


def test_a_namespace_package_hashes_the_same_in_one_folder_or_two(install):
    plugin, costs = {"acme/plugin.py": "A = 1"}, {"acme/costs.py": "B = 2"}
    digests = set()
    for folders in ([plugin | costs], [plugin, costs], [costs, plugin]):
        install("acme.plugin", *folders)
        digests.add(source_digest(("acme.plugin",), frozenset()))
    assert len(digests) == 1


def test_a_package_counts_though_an_editable_install_gives_its_namespace_no_folder(install):
    digests = set()
    for text in ("RATE = 1", "RATE = 2"):
        install("acme.grid", {"acme/grid/__init__.py": "", "acme/grid/costs.py": text})
        # This is what setuptools' editable finder leaves there.
        sys.modules["acme"].__path__ = ["__editable__.acme-1.finder.__path_hook__"]
        digests.add(source_digest(("acme.grid",), frozenset()))
    assert len(digests) == 2


def test_a_method_registered_without_an_entry_point_counts_while_it_is_registered(install):
    def with_planner(body):
        module = install("acme", {"acme.py": f"def plan(share, *arguments): {body}"})
        method = replace(METHODS["forecast"], name="acme", planner=partial(module.plan, 0.9))
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(METHODS, "acme", method)
            return code_fingerprint()

    before = code_fingerprint()
    assert len({before, with_planner("return 1"), with_planner("return 2")}) == 3
    assert code_fingerprint() == before


@pytest.mark.parametrize("registry", [DEVICE_TYPES, FORECASTERS, SOURCES])
def test_the_module_of_an_entry_of_any_registry_counts(install, monkeypatch, registry):
    digests = set()
    for rate in (1, 2):
        module = install("acme", {"acme.py": f"class Mine: rate = {rate}"})
        monkeypatch.setitem(registry, "acme", module.Mine)
        digests.add(code_fingerprint())
    assert len(digests) == 2


def test_a_device_is_defined_by_its_module_and_those_of_its_bases(install):
    files = {
        "acme_base.py": "from gridwright_solvers.devices import Wind\nclass Base(Wind): ...",
        "acme_kite.py": "from acme_base import Base\nclass Kite(Base): ...",
    }
    assert plugin_modules_of([install("acme_kite", files).Kite]) == {"acme_base", "acme_kite"}
    assert plugin_modules_of([DEVICE_TYPES["wind"], METHODS["robust"], METHODS["auto"]]) == set()
