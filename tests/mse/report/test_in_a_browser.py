"""The page in headless Chromium, operated as a reader would."""

import html
import json
import os
import re
import subprocess

import numpy as np
import pytest

import mse
from mse.statistics.numbers import number
from tests.support.results import AWKWARD_NAMES, random_results, results_of

pytestmark = pytest.mark.browser

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
# The report stays exactly as written, in a frame of any width.
READER = """<iframe src="report.html" style="width:%dpx;height:800px;border:0"></iframe><pre></pre>
<script>onload = () => {
  const page = frames[0].document, all = (query) => [...page.querySelectorAll(query)];
  const texts = (query) => all(query).map((node) => node.textContent);
  const pick = (id, value) => {
    page.getElementById(id).value = value;
    page.getElementById(id).dispatchEvent(new Event("change"));
  };
  const catches = () => texts("#performance-table tbody td:nth-child(2) .value");
  const seen = { title: page.title, headings: texts("h2"), catches: catches(), faults: [],
    names: texts("#performance-table tbody .name > :last-child"), images: all("img").length,
    bars: all("#performance-table tbody td:last-child .bar").map((bar) => bar.style.width) };
  frames[0].onerror = (message) => { seen.faults.push(message); };
  const check = () => {
    const root = page.documentElement, drawn = page.querySelector("main").innerHTML;
    if (root.scrollWidth > root.clientWidth) seen.faults.push("wider than the screen");
    seen.faults.push(...(drawn.match(/.{30}(NaN|Infinity|[>"]undefined|[>"]null|>false)/g) ?? []));
    if (all("svg[role=img]").some((chart) => !chart.querySelector(".x").textContent))
      seen.faults.push("an axis has no title");
  };
  page.getElementById("sort-0").click();
  seen.sorted = catches();
  page.getElementById("sort-0").click();
  page.getElementById("choose-all").click();
  for (const id of all("select[id]").map((node) => node.id))
    for (const { value } of [...page.getElementById(id)?.options ?? []].slice(-4)) {
      pick(id, value);
      check();
    }
  seen.last = catches();
  document.querySelector("pre").textContent = JSON.stringify(seen);
};</script>"""


def read(results, folder, width=1200):
    results.report(folder)
    (reader := folder / "reader.html").write_text(READER % width)
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = ["chromium", *FLAGS.split(), *as_root, f"--user-data-dir={folder / 'profile'}"]
    done = subprocess.run([*command, reader.as_uri()], capture_output=True, check=True, timeout=300)
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", done.stdout.decode())[1]))
    assert seen["faults"] == []
    return seen


@pytest.mark.parametrize(("procedures", "width"), [(2, 1200), (12, 1200), (12, 360)])
def test_the_table_follows_the_selectors_and_sorts(procedures, width, tmp_path):
    results = random_results(
        models=3,
        procedures=procedures,
        groups=["reference", "reference", "robustness"],
        factors=[{"h": "low"}, {"h": "high"}, {}],
        stored={"goals": {"p_green": 0.6}},
    )
    seen = read(results, tmp_path, width)
    assert seen["headings"][0] == "Findings" and len(seen["headings"]) == 12
    means = results.across_models("catch", "all").query("group == 'reference'")["mean"]
    assert seen["catches"] == [number(value) for value in means]
    assert seen["sorted"] == [number(value) for value in sorted(means, reverse=True)]
    last = results.performance("catch", "long").query("om == 'om2'")["value"]
    assert seen["last"] == [number(value) for value in sorted(last)]


def test_a_larger_loss_has_a_shorter_bar(tmp_path):
    catch = np.array([10.0, 40, 50]).reshape(1, 3, 1, 1) * np.ones((2, 2))
    stored = {"statistics": {"profit": {"formula": "catch - 30"}}}
    results = results_of(ssb=catch, catch=catch, fbar=catch / 100, stored=stored)
    assert read(results, tmp_path)["bars"] == ["0%", "75%", "100%"]


def test_names_stay_text(tmp_path):
    results = random_results(2, 6, mps=AWKWARD_NAMES, oms=AWKWARD_NAMES[:2])
    results.data.attrs["title"] = AWKWARD_NAMES[1]
    seen = read(results, tmp_path, width=360)
    assert (seen["title"], seen["names"], seen["images"]) == (AWKWARD_NAMES[1], AWKWARD_NAMES, 0)


def test_one_iteration_and_year_of_an_extinct_stock_without_reference_points(tmp_path):
    nothing = np.zeros((2, 1))
    seen = read(results_of(ssb=nothing, catch=nothing, fbar=nothing, recruits=nothing), tmp_path)
    assert seen["catches"] == ["0"] and "Stock status (Kobe)" not in seen["headings"]


def test_several_stocks(tmp_path):
    results = mse.read_experiment("tropical-tunas").replace(iters=3, years=3).run(progress=False)
    table = results.performance("catch", "long")
    last = table[(table["om"] == table["om"].iloc[-1]) & (table["stock"] == "skipjack")]
    assert read(results, tmp_path)["last"] == [number(value) for value in sorted(last["value"])]
