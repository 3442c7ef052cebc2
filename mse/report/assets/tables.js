// The tables.

const table = (attributes, head, rows, foot = []) =>
  html("div", { class: "scroll", tabindex: 0 }, html("table", attributes,
    html("thead", {}, html("tr", {}, head)), html("tbody", {}, rows), foot.length > 0 && html("tfoot", {}, foot)));
const columnHead = (...content) => html("th", { scope: "col" }, content);
const row = (name, cells, attributes = {}) => html("tr", attributes, html("th", { scope: "row" }, name), cells);
const cell = (...content) => html("td", {}, content);
const merit = (value, statistic) => (statistic.better === "lower" ? -value : value);

function sortableHead(key, first, label, note, tip) {
  const direction = state.sort?.key === key ? state.sort.direction : 0;
  const onclick = () => choose({ sort: { key, direction: -direction || first } });
  return html("th", { scope: "col", title: tip, "aria-sort": direction ? (direction > 0 ? "ascending" : "descending") : null },
    html("button", { id: `sort-${key}`, type: "button", onclick }, label), note && small(note));
}

function sortedProcedures() {
  if (!state.sort) return procedures;
  const { key, direction } = state.sort;
  const name = (mp) => data.procedures[mp].name;
  if (key === "name") return [...procedures].sort((a, b) => direction * name(a).localeCompare(name(b), "en", { numeric: true }));
  const missing = (mp) => score(mp, key) == null;
  return [...procedures].sort((a, b) => missing(a) - missing(b) || direction * (score(a, key) - score(b, key)));
}

function performanceTable() {
  const others = data.statistics.map((_, column) => column).filter((column) => !data.main.includes(column));
  const columns = state.all ? [...data.main, ...others] : data.main;
  const head = columns.map((column) => {
    const s = data.statistics[column];
    const note = s.aim ? `goal: ${s.aim}` : s.better ? `${s.better} is better` : "\u00a0";
    return sortableHead(column, s.better === "lower" ? 1 : -1, isShare(s) ? s.label : heading(s), note, s.definition);
  });
  const rows = sortedProcedures().map((mp) =>
    row([named(mp), findings().dominated[mp] && html("span", { class: "small", title: "dominated" }, " †")],
      columns.map((column) => performanceCell(mp, column))));
  return table({ id: "performance-table" }, [sortableHead("name", 1, "Procedure"), head], rows);
}

function performanceCell(mp, column) {
  const statistic = data.statistics[column], value = score(mp, column);
  if (value == null) return cell(small("n/a"));
  const all = known(procedures.map((other) => score(other, column)));
  const merits = all.map((other) => merit(other, statistic));
  const best = statistic.better && merit(value, statistic) === largest(merits) && smallest(merits) < largest(merits);
  // Bars start at the largest loss, if there is one, so that a longer bar is always a higher value.
  const low = Math.min(smallest(all), 0);
  const full = statistic.units === "probability" ? 1 : Math.max(largest(all), 0) - low || 1;
  const met = findings().met[statistic.name]?.[mp], counted = score(mp, column, "iters");
  const [median, gaps] = ["medians", "gaps"].map((part) => results()[part][[mp, state.period, column]]);
  return cell(
    met != null && html("span", { class: met ? "met" : "missed", title: met ? "meets the goal" : "misses the goal" }, met ? "✓ " : "✗ "),
    html("span", { class: best ? "value best" : "value" }, shown(value, statistic)),
    error(score(mp, column, "se"), statistic),
    median != null && html("div", { class: "small" }, `median ${shown(median, statistic)}`),
    gaps != null && html("div", { class: "small" }, `without ${shown(gaps, { units: "fraction" })} of years`),
    counted < data.iters && html("div", { class: "small" }, `defined in ${fixed(counted, 0)} of ${fixed(data.iters, 0)} iterations`),
    html("div", { class: "bar", style: `width:${Math.min((100 * (value - low)) / full, 100)}%` }));
}

function differenceTable() {
  const base = state.baseline;
  const rows = procedures.filter((mp) => mp !== base).map((mp) => row(named(mp), data.key.map((column, k) => {
    const statistic = data.statistics[column], se = results().difference_se[mp][base][state.period][k];
    if (score(mp, column) == null || score(base, column) == null) return cell(small("n/a"));
    const gap = score(mp, column) - score(base, column), clear = se != null && Math.abs(gap) > 2 * se;
    const good = merit(gap, statistic) > 0;
    return html("td", { class: !clear ? "chance" : good ? "met" : "missed" },
      `${gap > 0 ? "+" : ""}${difference(gap, statistic)}`, error(se, statistic),
      html("div", { class: "small" }, !clear ? "no clear difference" : good ? "better" : "worse"));
  })));
  const head = data.key.map((column) => data.statistics[column]).map((s) => columnHead(isShare(s) ? s.label : heading(s)));
  return table({}, [columnHead("Procedure"), head], rows);
}

function heatTable(group, [low, high]) {
  const column = state.heat, statistic = data.statistics[column];
  const members = data.views.filter((v) => v.group === group && !v.is_set);
  const whole = data.views.find((v) => v.group === group && v.is_set);
  const shaded = (value) => {
    if (value == null) return cell(small("n/a"));
    const along = (value - low) / (high - low || 1), depth = statistic.better === "lower" ? 1 - along : along;
    const short = statistic.goal != null && merit(value - statistic.goal, statistic) < 0;
    return html("td", { style: `background:hsl(203 70% ${97 - 67 * depth}%);color:${depth > 0.8 ? "#fff" : "#0c1620"}` },
      short && "✗ ", shown(value, statistic));
  };
  const across = (of, part) => procedures.map((mp) => shaded(score(mp, column, part, of)));
  const foot = !whole ? [] : [row("Weighted mean", across(whole, "value"))];
  if (whole && statistic.better) foot.push(row("Worst case", across(whole, "worst")),
    row("Largest regret", procedures.map((mp) => cell(difference(score(mp, column, "regret", whole), statistic).replace(" points", " pts")))));
  return table({ class: "heat", style: `--count:${procedures.length}` },
    [columnHead(group === "reference" ? "Reference set" : "Robustness set"), procedures.map((mp) => columnHead(named(mp)))],
    members.map((v) => row(v.name, across(v, "value"), { class: v === view() && "chosen" })), foot);
}

function factorTable() {
  const statistic = data.statistics[state.heat];
  const sizes = data.effects[state.stock].map(([name, size]) => {
    const own = known(procedures.map((mp) => size[mp][state.period][state.heat]));
    return { name, own, mean: own.reduce((a, b) => a + b, 0) / own.length };
  }).filter(({ own }) => own.length).sort((a, b) => b.mean - a.mean);
  return table({}, ["Uncertainty", `Average effect on ${isShare(statistic) ? statistic.label : heading(statistic)}`, "Range over procedures"].map((t) => columnHead(t)),
    sizes.map(({ name, own, mean }) => row(name, [
      cell(difference(mean, statistic), html("div", { class: "bar", style: `width:${(100 * mean) / (sizes[0].mean || 1)}%` })),
      cell(`${difference(smallest(own), statistic).replace(" points", "")} to ${difference(largest(own), statistic)}`)])));
}

function replayCall(problem, om, mp) {
  const [model, procedure, flag] = [data.models[om].name, data.procedures[mp].name, problem.flag].map((name) => JSON.stringify(name));
  return `experiment.simulation(om=${model}, mp=${procedure}, iters=[${problem.first[om][mp][state.stock]}], seed=${data.run.seed}).run(until=${flag})`;
}

function problemsInView() {
  const total = (counts, mp) => view().models.reduce((sum, om) => sum + counts[om][mp][state.stock], 0);
  return procedures.flatMap((mp) => data.problems.map((problem) => ({
    mp, flag: problem.flag, meaning: problem.meaning, occasions: total(problem.occasions, mp),
    simulations: total(problem.simulations, mp), of: view().models.length * data.iters,
    replay: () => replayCall(problem, view().models.find((om) => problem.first[om][mp][state.stock]), mp),
  }))).filter((problem) => problem.simulations);
}

const problemTable = (problems) => table({ class: "words" },
  ["Procedure", "What happened", "Simulations affected", "Years in each, on average"].map((t) => columnHead(t)),
  problems.map(({ mp, meaning, simulations, occasions, of }, i) => row(problems[i - 1]?.mp !== mp && named(mp), [
    cell(meaning[0].toUpperCase() + meaning.slice(1)),
    cell(shown(simulations / of, { units: "fraction" }), small(` (${fixed(simulations, 0)} of ${fixed(of, 0)})`)),
    cell(fixed(occasions / simulations, 1))], { class: problems[i + 1]?.mp === mp && "continued" })));

function modelTable() {
  const factors = [...new Set(data.models.flatMap((model) => Object.keys(model.factors)))];
  return table({ class: "words" }, ["Operating model", "Set", "Weight in set", ...factors].map((t) => columnHead(t)),
    data.models.map((model) => row(model.name, [cell(model.group), cell(shown(model.share, { units: "fraction" })),
      factors.map((factor) => cell(Object.hasOwn(model.factors, factor) ? model.factors[factor] : "–"))])));
}
