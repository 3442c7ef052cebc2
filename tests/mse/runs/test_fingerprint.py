"""Whatever a user's component depends on changes its digest, or is named as unseen."""

import importlib
import os
import subprocess
import sys
import textwrap

import pytest

import mse
from management_procedures import ConstantF, ProgramAssessment
from mse.components.describe import describe
from mse.runs import sources
from mse.runs.fingerprint import examine
from mse.runs.sources import Files


def fingerprint(value):
    return examine(value, Files()).digest


IMPORTS = """
import collections, dataclasses, datetime, enum, functools, importlib, json, logging, math, os
import random, sys, threading, time, types, typing, warnings
from pathlib import Path
import numba, numpy as np, pandas as pd, pydantic, scipy, xarray as xr
from scipy import interpolate, optimize, special, stats
import mse
"""
RULE = """
class Rule(mse.HCR):
{members}
    def decide(self, estimate, step):
{body}
rule = Rule()
"""

# Each is (the module's lines, the body of `decide`, other members). § is 1 and then 2, and so is
# the content of the files, of `helper.K` and of the variable QUOTA.
SEEN = {
    "bound method": ("G = stats.norm(§, 1).cdf", "G(0)"),
    "vectorize": ("G = np.vectorize(lambda x: x * §, otypes=[float])", "G(1)"),
    "interp1d": ("G = interpolate.interp1d([0, 1], [0, §])", "G(1)"),
    "spline": ("G = interpolate.CubicSpline([0, 1, 2], [0, §, 0])", "G(1)"),
    "old spline": ("G = interpolate.UnivariateSpline(range(5), [0, §, 0, 1, 1])", "G(1)"),
    "grid": ("G = interpolate.RegularGridInterpolator([[0, 1]], [0., §])", "G([1])"),
    "polynomial": ("G = np.polynomial.Polynomial([0, §])", "G(1)"),
    "partial": ("G = functools.partial(np.add, §)", "G(1)"),
    "choice of function": ("G = [0, np.outer, np.linalg.outer][§]", "G(1, 1)"),
    "choice of ufunc": ("G = [0, special.erf, special.erfc][§]", "G(1)"),
    "lru_cache": ("K = §\n@functools.lru_cache\ndef g(): return K", "g()"),
    "singledispatch": ("@functools.singledispatch\ndef g(x): return §", "g(1)"),
    "njit": ("K = §\n@numba.njit\ndef g(): return K", "g"),
    "numba ufunc": ("K = §\n@numba.vectorize\ndef g(x): return K", "g"),
    "decorator": (
        "def d(f):\n @functools.wraps(np.exp)\n def w(): return f()\n return w\nG = d(lambda: §)",
        "G()",
    ),
    "import inside": ("", "import helper; helper.K"),
    "from inside": ("", "from helper import K; K"),
    "import in a closure": ("", "import helper as h; (lambda: h.g())()"),
    "import or else": ("", "try: import absent as h\nexcept ImportError: import helper as h\nh.K"),
    "submodule inside": ("", "from nest import inner; inner.K"),
    "dotted import": ("import nest.inner", "nest.inner.K"),
    "module attribute": ("import helper", "helper.g()"),
    "getattr": ("import helper", "getattr(helper, 'k'.upper())"),
    "module in a list": ("import helper\nG = [helper]", "G[0].K"),
    "library attribute": ("stats.own_setting = §", "stats.own_setting"),
    "function attribute": ("def g(): return g.k\ng.k = §", "g()"),
    "class attribute": ("", "self.model_k", "model_k: typing.ClassVar = §"),
    "private attribute": ("", "self._k", "_k: int = §"),
    "property": ("K = §", "self.k", "@property\ndef k(self): return K"),
    "cached property": ("K = §", "self.k", "@functools.cached_property\ndef k(self): return K"),
    "static method": ("", "self.k()", "@staticmethod\ndef k(): return §"),
    "closure": ("def make(k): return lambda: k\nG = make(§)", "G()"),
    "default": ("def g(k=§): return k", "g()"),
    "keyword default": ("def g(*, k=§): return k", "g()"),
    "slots": ("class C:\n __slots__ = ['k']\nG = C(); G.k = §", "G.k"),
    "hidden state": ("class C:\n def __getstate__(s): return 0\nG = C(); G.k = §", "G.k"),
    "subclass of dict": ("class C(dict): pass\nG = C(k=§)", "G['k']"),
    "enum": ("class E(enum.Enum):\n K = §", "E.K.value"),
    "dataclass": ("@dataclasses.dataclass(frozen=True)\nclass C:\n k: int = §", "C().k"),
    "made class": ("C = dataclasses.make_dataclass('C', [('k', int, §)])", "C().k"),
    "named tuple": ("G = collections.namedtuple('C', 'k')(§)", "G.k"),
    "namespace": ("G = types.SimpleNamespace(k=§)", "G.k"),
    "table": ("G = pd.DataFrame({'a': [1, §], 'b': ['x', 'y']}, index=[0, 0])", "G.a.sum()"),
    "index": ("G = pd.Series([1.0], index=[§])", "G.index[0]"),
    "type of a column": ("G = pd.Series([1], dtype='i§')", "G.sum()"),
    "type of an array": ("G = np.zeros(3000, dtype=[0, 'i8', 'f8'][§])", "G.sum()"),
    "middle of an array": ("G = np.zeros(5000); G[2500] = §", "G.sum()"),
    "mask": ("G = np.ma.masked_equal([1, 2], §)", "G.sum()"),
    "coordinate": ("G = xr.DataArray([1], dims='a', coords={'w': ('a', [§])})", "G.w"),
    "type of a key": ("G = {[0, 1, '1'][§]: 0}", "G.get(1)"),
    "order of keys": ("G = dict.fromkeys([0, 'ab', 'ba'][§])", "next(iter(G))"),
    "set": ("G = {'a', 'b', 'c', '§'}", "len(G)"),
    "cycle": ("G = [§]; G.append(G)", "G[0]"),
    "environment": ("", "os.environ['QUOTA']"),
    "environment get": ("", "os.environ.get('QUOTA', 0), os.getenv('OTHER')"),
    "literal file": ("", "with open('k.txt') as file: json.load(file)"),
    "file in a global": ("G = 'k.txt'", "np.loadtxt(G, delimiter=',')"),
    "file in a string": ("", "Path(self.file).read_text()", "file: str = 'k.txt'"),
    "file parameter": ("", "pd.read_csv(self.file)", "file: mse.FilePath = Path('k.txt')"),
    "file beside": ("", "(Path(__file__).parent / 'k.txt').read_text()"),
    "file by a helper": ("def g(path): return open(path).read()", "g('k.txt')"),
    "nested folder": (
        "",
        "path = self.folder / 'deep' / f'{step}.txt'\npath.read_text()",
        "folder: mse.FilePath = Path('data')",
    ),
    "output": (
        "LOG = Path('a.log')",
        "with LOG.open('a') as file: file.write('§')\n"
        "Path('b.log').write_text(str(step)); pd.Series([1]).to_csv('c.log')",
    ),
    "ordinary": (
        "log = logging.getLogger(__name__)\nLOCK = threading.Lock()\nK = §",
        "log.info('%s', step); print(K, file=sys.stderr); warnings.warn\n"
        "with LOCK, open('log.txt', 'a') as file: file.write('x')\n"
        "np.clip(np.mean([math.exp(K), np.pi]), 0, np.inf), xr.where(True, 1, 0), xr.Dataset()\n"
        "optimize.brentq(lambda x: x, -1, 1), stats.norm.cdf(0), special.expit(np.float64(0))\n"
        "np.random.default_rng(1).normal(), scipy.linalg.solve, mse.Advice(f=0.1), mse.quantity",
    ),
}
UNSEEN = {
    "globals": ("", "globals()['K']"),
    "eval": ("", "eval('K')"),
    "importlib.import_module": ("", "importlib.import_module('helper')"),
    "sys.modules": ("", "sys.modules['helper']"),
    "os.environ": ("", "os.environ[str(step)]"),
    "time.time": ("", "time.time()"),
    "datetime.date.today": ("", "datetime.date.today()"),
    "np.random.normal": ("", "np.random.normal()"),
    "random.random": ("", "random.random()"),
    "G.rvs": ("G = stats.norm()", "G.rvs()"),
    "RNG": ("RNG = np.random.default_rng(1)", "RNG.normal()"),
    "STREAM": ("STREAM = (x for x in range(9))", "next(STREAM)"),
    "UFUNC": ("UFUNC = np.frompyfunc(lambda x: x, 1, 1)", "UFUNC(1)"),
    "DEEP": ("DEEP = []\nfor _ in range(5000): DEEP = [DEEP]", "DEEP"),
    "subprocess.run": ("import subprocess", "subprocess.run(['true'])"),
    "opens a computed name": ("", "open(f'{step}.txt')"),
    "opens name": ("", "name = 'k.txt'\nif step: name = step\nopen(name)"),
    "opens self.file.parent": (
        "",
        "(self.file.parent / 'b.txt').read_text()",
        "file: Path = Path('k.txt')",
    ),
    "opens self.file": ("", "open(self.file)", "@property\ndef file(self): return 'k' + '.txt'"),
    "READ": ("READ = functools.partial(np.loadtxt, delimiter=',')", "READ(step)"),
    "'loadtxt'": ("", "getattr(np, 'loadtxt')(step)"),
    "mse.read_stock": ("", "mse.read_stock('k.txt')"),
    "cached": ("K = 1\n@functools.cache\ndef cached(): return K\ncached()\nK = 2", "cached()"),
    "early": ("K = 1\n@numba.njit\ndef early(): return K\nearly()\nK = 2", "early()"),
}


def write(folder, case, number):
    lines, body, members = (*case, "")[:3]
    rule = RULE.format(
        members=textwrap.indent(members, " " * 4), body=textwrap.indent(body, " " * 8)
    )
    texts = {
        "mine.py": IMPORTS + lines + rule,
        "helper.py": "K = §\ndef g(): return K",
        "nest/__init__.py": "",
        "nest/inner.py": "K = §",
        "k.txt": "§\n",
        "data/deep/1.txt": "§\n",
    }
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace("§", str(number)))
        os.utime(folder / name, (1e9, 1e9))


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Writes a user's files and imports the rule afresh."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("scipy.stats.own_setting", 0, raising=False)

    def rule(case, number=1):
        write(tmp_path, case, number)
        monkeypatch.setenv("QUOTA", str(number))
        for name in ("mine", "helper", "nest", "nest.inner", "library"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("mine").rule

    return rule


def seen(value):
    found = examine(value, Files())
    assert found.unseen == ()
    return found.digest


@pytest.mark.parametrize("name", SEEN)
def test_a_change_is_seen_and_nothing_else_is_taken_for_one(fresh, name):
    before = seen(rule := fresh(SEEN[name]))
    rule.decide(None, 1)
    assert seen(rule) == before == seen(fresh(SEEN[name]))
    assert seen(fresh(SEEN[name], 2)) != before


@pytest.mark.parametrize("name", UNSEEN)
def test_what_cannot_be_seen_into_is_named(fresh, name):
    assert name in examine(fresh(UNSEEN[name]), Files()).unseen[0]


EVERY_DIGEST = """
import importlib, os, sys
from mse.runs.fingerprint import examine
from mse.runs.sources import Files
for folder in sys.argv[1:]:
    os.chdir(folder)
    sys.path.insert(0, folder)
    for name in ("mine", "helper", "nest", "nest.inner"):
        sys.modules.pop(name, None)
    print(os.path.basename(folder), examine(importlib.import_module("mine").rule, Files()).digest)
"""


def test_digests_are_the_same_in_another_process_and_folder(fresh, tmp_path):
    here = [f"{name} {fingerprint(fresh(case))}" for name, case in SEEN.items()]
    for name, case in SEEN.items():
        write(tmp_path / "other" / name, case, 1)
    command = [sys.executable, "-c", EVERY_DIGEST, *(tmp_path / "other" / name for name in SEEN)]
    assert subprocess.check_output(command, text=True).splitlines() == here


@pytest.mark.parametrize("name", ["lru_cache", "cached property", "njit"])
def test_a_value_kept_from_before_a_change_is_not_taken_for_the_new_one(fresh, name):
    seen(rule := fresh(SEEN[name]))
    module = sys.modules["mine"]
    assert (rule.k if name == "cached property" else module.g()) == 1
    seen(rule)
    module.K = 2
    assert examine(rule, Files()).unseen


def test_source_that_is_edited_after_import_is_not_taken_for_what_runs(fresh, tmp_path):
    before = seen(rule := fresh(SEEN["module attribute"]))
    write(tmp_path, SEEN["module attribute"], 2)
    assert seen(rule) == before


def test_line_ends_matter_only_in_a_binary_file(tmp_path):
    def digest(content):
        (tmp_path / "data").write_bytes(content)
        return fingerprint(tmp_path / "data")

    assert digest(b"1\r\n2\xf8\r\n" * 400_000) == digest(b"1\n2\xf8\n" * 400_000)
    assert digest(b"\0\r\n") != digest(b"\0\n")


def test_every_file_of_fishmse_counts_but_not_its_line_ends(tmp_path, monkeypatch):
    names = {name for name, _ in sources._framework_files()}
    assert {"operating_models/cases/albacore.nc", "mse/statistics/formula.py"} <= names
    monkeypatch.setattr(sources, "_framework_files", lambda: [("a.py", tmp_path / "a.py")])
    digests = []
    for content in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        (tmp_path / "a.py").write_bytes(content)
        digests.append(sources.framework_digest.__wrapped__())
    assert digests[0] == digests[1] != digests[2]
    with pytest.raises(sources.Unseen, match=r"a\.py has changed since Python started"):
        sources.require_framework_as_imported()


def test_a_folder_too_large_to_read_is_unseen(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_MOST_BYTES", 3)
    (tmp_path / "large").write_text("four")
    assert "holds over" in examine(tmp_path, Files()).unseen[0]


@pytest.mark.parametrize("record", ["library.py,,\n", ""])
def test_an_installed_package_is_known_by_more_than_its_version(
    fresh, tmp_path, monkeypatch, record
):
    (notes := tmp_path / "site-packages" / "library-1.dist-info").mkdir(parents=True)
    monkeypatch.syspath_prepend(notes.parent)

    def digest(number, version):
        (notes / "RECORD").write_text(record)
        (notes / "METADATA").write_text(f"Name: library\nVersion: {version}\n")
        (notes.parent / "library.py").write_text(f"K = {number}\ndef g(): return K")
        return seen(fresh(("import library", "library.g()")))

    assert digest(1, 1) == digest(1, 1) != digest(2, 1)
    assert (digest(1, 1) != digest(1, 2)) == bool(record)


def test_a_default_that_is_spelt_out_counts_where_a_component_asks():
    class Asks(mse.HCR):
        f: float = 0.1

        def decide(self, estimate, step):
            return mse.Advice(f=self.f if "f" in self.model_fields_set else 0)

    assert fingerprint(Asks()) != fingerprint(Asks(f=0.1))
    assert fingerprint(mse.Procedure(Asks())) == fingerprint(mse.Procedure(Asks(), data_lag=1))


def test_a_replaced_method_of_a_built_in_counts(monkeypatch):
    before = fingerprint(ConstantF(f=0.1))
    monkeypatch.setattr(ConstantF, "decide", lambda *_: None)
    assert fingerprint(ConstantF(f=0.1)) != before


@pytest.mark.parametrize("changed", ["fit.py", "near.py", "far.txt", "copied.txt", "QUOTA"])
def test_a_program_counts_with_all_that_it_names(tmp_path, monkeypatch, changed):
    (tmp_path / "fit.py").write_text(f"import near; open({str(tmp_path / 'far.txt')!r})")
    (tmp_path / "near.py").write_text("import os; os.environ['QUOTA']")
    for name in ("far.txt", "copied.txt"):
        (tmp_path / name).write_text("1")

    def program(*options):
        command = [sys.executable, str(tmp_path / "fit.py"), *options]
        return seen(ProgramAssessment(command=command, files=[tmp_path / "copied.txt"]))

    before = program()
    assert program() == before != program("-v")
    if changed == "QUOTA":
        monkeypatch.setenv("QUOTA", "2")
    else:
        (tmp_path / changed).write_text("2")
    assert program() != before


class Holder(mse.Component):
    held: object


@pytest.mark.parametrize(
    "name", ["bound method", "partial", "closure", "slots", "table", "coordinate", "cycle"]
)
def test_components_are_equal_only_if_their_parameters_are(fresh, name):
    def holder(number):
        fresh(SEEN[name], number)
        return Holder(held=sys.modules["mine"].G)

    assert holder(1) != holder(2)
    assert (one := holder(1)) == one.replace()
    assert repr(one).startswith("Holder(")


def test_a_description_always_ends():
    deep, web = [], [[] for _ in range(40)]
    for _ in range(5000):
        deep = [deep]
    for node in web:
        node += web
    assert "list object" in str(describe(deep))
    assert len(describe(web)) == 40
