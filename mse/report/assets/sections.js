// The page from top to bottom. A section that has nothing to show returns nothing.

const allColumns = data.statistics.map((_, column) => column);
const columnOf = (name) => data.statistics.findIndex((statistic) => statistic.name === name);
const everyProcedure = () => legend(procedures.map(named));
const context = () => [view().is_set ? view().name : `Model “${view().name}”`, data.stocks[state.stock], view().years[state.period]].filter(Boolean).join(" · ");
const several = procedures.length > 1;
const STEPS_ASIDE = "A circle that would hide another is moved aside, and joined to a dot at its true place.";
const MOST_NOTES = 3;

const GLOSSARY = [
  ["Management procedure", "An agreed recipe that turns monitoring data into a catch limit or other measure."],
  ["Operating model", "One plausible version of how the stock and fishery really work. The reference set holds the most plausible; the robustness set holds harder what-if tests."],
  ["Iteration", "One possible future, with its own good and bad years and its own errors in the data. Every procedure meets the same futures. A simulation is one iteration of one model."],
  ["SSB", "Spawning stock biomass: the weight of the mature fish, in tonnes (t). On charts, k is thousands and M is millions."],
  ["F", "Fishing mortality: the rate at which fishing removes fish."],
  ["MSY, SSBmsy, Fmsy", "Maximum sustainable yield, the largest catch that can be taken for ever, and the SSB and F that give it. Each simulation is judged against its own true values."],
  ["Collapse", "An SSB below 1% of its unfished size in any year of the period. The fleets then often fish at the highest F that the model allows, which raises the mean of F."],
  ["TAC", "Total allowable catch."],
  ["± standard error", "How far a figure may be off because only so many futures were simulated. It is not the range of outcomes, and says nothing of whether the models are right."],
];

function limitInWords() {
  const limit = data.limits[state.stock], share = /^([\d.]+) \* (ssb0|ssb_msy)$/.exec(limit);
  if (share) return `${+(100 * share[1]).toFixed(2)}% of ${share[2] === "ssb0" ? "its unfished size" : "SSBmsy"}`;
  return +limit ? `${fixed(+limit, 0)} t` : limit;
}

function findingsSection() {
  const { lead, collapses, best, points } = findings(), goals = data.statistics.filter((statistic) => statistic.aim);
  const notes = [...new Set(view().models.map((om) => data.models[om].note))].filter(Boolean);
  const problems = problemsInView().sort((a, b) => b.simulations - a.simulations);
  const gravest = problems.find(({ flag }) => /extinct|failed|invalid|far_off/.test(flag)) ?? problems[0];
  return [
    html("div", { class: "small" }, context()),
    html("p", { class: "lead" }, lead),
    collapses && html("p", { class: "note alert" }, html("strong", {}, "Collapses. "), collapses),
    view().warnings.map(([place, text]) => html("p", { class: "note" }, html("strong", {}, `Warning. ${place}: `), text)),
    help(goals.length > 0 && [html("strong", {}, "Goals: "), goals.map((s) => `${s.label} ${s.aim}`).join("; "), ". "],
      columnOf("p_green") >= 0 && "“Kobe green” is the chance, in any one year, that the stock is neither overfished nor being overfished. ",
      columnOf("risk1") >= 0 && `The limit is a spawning stock of ${limitInWords()}.`),
    html("div", { class: "cards" }, best.map(({ title, value, mp, ties }) =>
      html("div", { class: "card" }, small(title), html("strong", {}, value), named(mp), html("div", { class: "small" }, ties)))),
    html("ul", { class: "points" }, points.map((point) => html("li", {}, point)),
      view().stocks.map((other, stock) => stock !== state.stock &&
        html("li", {}, html("strong", {}, `For ${data.stocks[stock]}: `), other.findings[state.period].lead, " ",
          html("span", { class: "missed" }, other.findings[state.period].collapses))),
      gravest && html("li", {}, `Under “${data.procedures[gravest.mp].name}”, ${gravest.meaning} at least once in `,
        `${shown(gravest.simulations / gravest.of, { units: "fraction" })} of simulations. `, html("a", { href: "#problems" }, "See all problems."))),
    notes.slice(0, MOST_NOTES).map((note) => html("p", { class: "note" }, html("strong", {}, "About the inputs. "), note)),
    notes.length > MOST_NOTES && help("Other models have notes of their own: choose one above to read it."),
  ];
}

function performanceSection() {
  const onchange = (event) => choose({ all: event.target.checked });
  return [
    help(`${view().is_set ? "Weighted means over the models" : "Results"}, ± standard error. The best of each column is bold; click a heading to sort.`,
      view().is_set && view().group === "robustness" && data.statistics.some((s) => s.aim) && " ✓ means that the goal is met in every test, not only on average.",
      findings().dominated.includes(true) && " † marks a procedure that another matches or beats on every key measure."),
    html("div", { class: "options" }, html("label", {},
      html("input", { type: "checkbox", id: "choose-all", checked: state.all, onchange }), `Show all ${data.statistics.length} statistics`)),
    performanceTable(),
  ];
}

const tradeOffSection = () => several && [
  help("More catch usually costs safety or stability. Dashed lines are goals, and whiskers, where long enough to see, are two standard errors. ", STEPS_ASIDE),
  html("div", { class: "options" }, statisticChooser("Across", "across", allColumns),
    statisticChooser("First chart", "first", allColumns), statisticChooser("Second chart", "second", allColumns)),
  panels([state.first, state.second], 330, (up, width) => tradeOff(state.across, up, width)),
  everyProcedure(),
];

function robustnessSection() {
  if (data.models.length < 2) return null;
  const values = data.views.map((v) => procedures.map((mp) => score(mp, state.heat, "value", v)));
  const groups = [...new Set(data.views.map((v) => v.group))], statistic = data.statistics[state.heat];
  return [
    help(`A robust procedure does well in every row. Darker is ${statistic.better ? "better" : "higher"}`,
      statistic.aim && ", and ✗ misses the goal", ". Regret is how far a procedure falls short of the best one in the same model."),
    html("div", { class: "options" }, chooser("Statistic", "heat", allColumns.map((c) => [c, heading(data.statistics[c])]))),
    groups.map((group) => html("div", { style: "margin-bottom:1.2rem" }, heatTable(group, [smallest(values), largest(values)]))),
    data.effects[state.stock].length > 0 && [html("h3", {}, "Which uncertainty matters most"),
      help("The gap between the highest and lowest result among models that differ in that one respect."), factorTable()],
  ];
}

function trajectorySection() {
  if (!charts()) return help("With so many models, charts are drawn only for whole sets. Choose a set above.");
  const choices = data.series.map(({ label }, i) => [i, label]);
  const drawn = [state.upper, state.lower].filter((i) => data.series[i]).map((i) => trajectories(data.series[i]));
  return drawn.length > 0 && [
    help("The thick line is the median. The dark band holds half of the simulations and the light band 90%; thin lines are single simulations. ",
      "History is grey, and the bar on the axis is the chosen period.",
      data.drawn < data.iters && ` Charts use the first ${fixed(data.drawn, 0)} iterations; tables use all.`),
    html("div", { class: "options" }, chooser("Upper chart", "upper", choices), chooser("Lower chart", "lower", choices)),
    panels(procedures, 250, (mp, width) => figure(named(mp), html("div", {}, drawn.map((draw) => draw(mp, width))))),
  ];
}

function kobeSection() {
  if (!charts()?.[0].kobe || !known(charts()[0].kobe).length) return null;
  const meanings = { green: "healthy", yellow: "overfished, no overfishing", orange: "overfishing, not overfished", red: "overfished and overfishing" };
  const key = legend(Object.entries(data.quadrants).map(([name, fill]) => swatch(fill, `${name}: ${meanings[name]}`)));
  return [
    help("Where the stock stands in the last year of the period. Circles are medians, and lines span 90% of simulations. A circle on the top edge is off the scale. ", STEPS_ASIDE),
    panels([0, 1], 330, (i, width) => (i ? html("div", { class: "legend", style: "flex-direction:column" }, procedures.map(named)) : kobePlot(width))),
    html("h3", {}, "Year by year"), key, kobeOverTime(),
  ];
}

const spreadSection = () => charts() && data.boxed.length > 0 && [
  help("Averages hide good and bad luck. Each box holds half of the simulations and its line 90%; the dark mark is the median."),
  panels(data.boxed, 300, boxPlot), everyProcedure(),
];

const differenceSection = () => several && [
  help("Each procedure less the chosen one, on the same futures. A difference is clear when it is more than twice its standard error."),
  html("div", { class: "options" }, chooser("Compare with", "baseline", procedures.map((mp) => [mp, data.procedures[mp].name]))),
  differenceTable(),
];

function procedureSection() {
  const assessed = procedures.filter((mp) => charts()?.[mp].estimates);
  const ruleOf = (mp) => data.procedures[mp].rules.find(({ stock }) => !stock || stock === data.stocks[state.stock]);
  const card = (mp, width) => html("figure", { class: "card" }, html("figcaption", {}, named(mp)),
    ruleOf(mp)?.shape && ruleShape(mp, ruleOf(mp).shape, width - 28), terms(ruleOf(mp)?.parts ?? []));
  return [
    help("What each procedure is made of and, where the rule has a fixed shape, how its advice follows the state of the stock."),
    [procedures.filter((mp) => ruleOf(mp)?.shape), procedures.filter((mp) => !ruleOf(mp)?.shape)]
      .map((kind) => kind.length > 0 && panels(kind, 300, card)),
    assessed.length > 0 && [html("h3", {}, "How well the assessments see the stock"),
      help("Each dot is one assessment's estimate for its last year of data; on the dashed line it is right. ",
        "A production model estimates the biomass open to fishing, which is not the same as SSB."),
      panels(assessed, 250, estimatedAgainstTrue, 380)],
  ];
}

function problemSection() {
  const problems = problemsInView();
  if (!problems.length) return help("No assessment failed, and nothing else went wrong, in these simulations.");
  return [help("What went wrong in any year of the run. These simulations are counted in every result above: none is dropped for it."), problemTable(problems),
    html("details", {}, html("summary", {}, "Replaying them in Python"),
      help("For each row, this call simulates the first iteration affected, and stops when the problem arises."),
      html("pre", { class: "command" }, problems.map((problem) => problem.replay()).join("\n")))];
}

function definitionSection() {
  const over = ({ summary }) => (summary === "median" ? " Median over iterations." : typeof summary === "number" ? ` The ${summary} quantile over iterations.` : "");
  return [terms(GLOSSARY), columnOf("risk1") >= 0 && terms([["The limit", `The SSB that the stock should stay above: here ${limitInWords()}.`]]),
    html("h3", {}, "Statistics"),
    terms(data.statistics.map((s) => [s.label, [s.definition, over(s), " ", html("code", { class: "small" }, s.name)]]))];
}

const runSection = () => [
  modelTable(), html("h3", {}, "Reproducing it"),
  help(`Made with FishMSE ${data.run.fishmse_version}, from the seed ${data.run.seed}. `,
    data.run.command ? "This command repeats the run:" : "The run was started from Python: the same script repeats it."),
  data.run.command && html("pre", { class: "command" }, data.run.command),
  help("results.nc holds every simulated year and the whole experiment as text, and performance.csv every statistic. ",
    html("code", {}, "mse report results.nc"), " rebuilds this page."),
];

const SECTIONS = [
  ["findings", "Findings", findingsSection],
  ["performance", "Performance", performanceSection],
  ["trade-offs", "Trade-offs", tradeOffSection],
  ["robustness", "Robustness across models", robustnessSection],
  ["trajectories", "Year by year", trajectorySection],
  ["kobe", "Stock status (Kobe)", kobeSection],
  ["spread", "The range of outcomes", spreadSection],
  ["differences", "Head to head", differenceSection],
  ["procedures", "The procedures", procedureSection],
  ["problems", "Problems during the run", problemSection],
  ["definitions", "Definitions", definitionSection],
  ["run", "About this run", runSection],
];

function controls(sections) {
  const onchange = (event) => {
    document.getElementById(event.target.value)?.scrollIntoView();
    event.target.value = "";
  };
  const indent = (v) => (v.is_set || !data.views.some((other) => other.is_set && other.group === v.group) ? "" : "\u2003");
  return [
    chooser("Model", "view", data.views.map((v, i) => [i, indent(v) + v.name])),
    chooser("Period", "period", data.periods.map(({ name }, i) => [i, `${name} (${view().years[i]})`])),
    ...(data.stocks.length > 1 ? [chooser("Stock", "stock", data.stocks.map((name, i) => [i, name]))] : []),
    html("label", {}, "Go to", html("select", { onchange }, html("option", { value: "" }, "section…"),
      sections.map(([id, title]) => html("option", { value: id }, title)))),
  ];
}

// Everything is drawn again after a choice; the reader keeps their focus and their place.
function choose(changes) {
  Object.assign(state, changes);
  const focused = document.activeElement?.id, top = scrollY;
  const offsets = [...document.querySelectorAll(".scroll")].map((node) => node.scrollLeft);
  const sections = SECTIONS.map(([id, title, build]) => [id, title, build()]).filter(([, , content]) => content);
  document.querySelector("main").replaceChildren(
    ...sections.map(([id, title, content]) => html("section", { id }, html("h2", {}, title), content)));
  document.getElementById("controls").replaceChildren(...controls(sections));
  document.querySelectorAll(".scroll").forEach((node, i) => {
    node.classList.toggle("wide", node.scrollWidth > node.clientWidth);
    node.scrollLeft = offsets[i] ?? 0;
  });
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  scrollTo(0, top);
}

let drawnWidth = innerWidth;
addEventListener("resize", () => innerWidth !== drawnWidth && ((drawnWidth = innerWidth), choose({})));
const firstOf = (...names) => names.map(columnOf).find((column) => column >= 0) ?? 0;
choose({ across: firstOf("catch"), first: firstOf("p_green", "ssb"), second: firstOf("aav"), heat: firstOf("p_green", "ssb") });
