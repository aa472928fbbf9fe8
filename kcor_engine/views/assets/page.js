// Shows the view that the selectors name. Users' text only ever goes through textContent or into chart data.
const explorer = JSON.parse(document.getElementById("explorer").textContent);
const selectors = [...document.querySelectorAll("#selectors select")];
const isAnchored = () => document.getElementById("anchored")?.checked ?? true;

for (const column of Object.values(explorer.tables).flatMap(Object.values)) {
  column.values = new window[column.array](Uint8Array.from(atob(column.values), (letter) => letter.charCodeAt(0)).buffer);
}

function rowsOf(sliceNumber) {
  const [table, start, length, constants] = explorer.slices[sliceNumber];
  return Array.from({ length }, (_, offset) => {
    const row = { ...constants };
    for (const [name, { values, labels }] of Object.entries(explorer.tables[table])) {
      const value = values[start + offset];
      row[name] = Number.isNaN(value) ? null : labels ? labels[value] : value;
    }
    return row;
  });
}

// Each selector offers what the ones before it allow, and keeps its value where it can.
function chosenView() {
  let views = explorer.views;
  selectors.forEach((selector, place) => {
    const offered = new Map(views.map((view) => [view.keys[place], view.labels[place]]));
    const usual = (views.find((view) => view.is_headline) ?? views[0]).keys[place];
    const value = offered.has(selector.value) ? selector.value : usual;
    selector.replaceChildren(...[...offered].map(([key, words]) => new Option(words, key, false, key === value)));
    views = views.filter((view) => view.keys[place] === value);
  });
  return views[0];
}

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function showWords(view) {
  Object.assign(document.getElementById("verdict"), { hidden: !view.status, className: view.status ?? "" });
  document.getElementById("status").textContent = explorer.statuses[view.status] ?? "";
  const flags = view.flags.split(",").filter(Boolean);
  const reason = flags.length ? explorer.flags[flags[0]].meaning : "";
  const figure = isAnchored() ? view.figure : view.unanchored_figure;
  document.getElementById("figure").textContent = view.status === "not_identified" ? reason : figure;
  document.getElementById("sentence").textContent = isAnchored() ? view.sentence : view.unanchored_sentence;
  const facts = Object.entries(view.facts).flatMap(([term, text]) => [element("dt", term), element("dd", text)]);
  document.getElementById("facts").replaceChildren(...facts);
  document.getElementById("flags").hidden = !flags.length;
  document.querySelector("#flags dl").replaceChildren(
    ...flags.flatMap((name) => [
      element("dt", explorer.flags[name].label),
      element("dd", `${explorer.flags[name].meaning} ${explorer.flags[name].next_step} (${name})`),
    ]),
  );
  for (const section of document.querySelectorAll("[data-section]")) {
    section.hidden = !view.sections.includes(section.dataset.section);
  }
}

// A click on a headline sets the selectors to its view.
function choose(view) {
  selectors.forEach((selector, place) => selector.replaceChildren(new Option("", view.keys[place], false, true)));
  update();
  document.getElementById("selectors").scrollIntoView();
}

const drawn = (window.kcorCharts = {});

async function draw(name, view) {
  const holder = document.getElementById(`chart-${name}`);
  const figure = holder.parentElement;
  figure.hidden = !view.slices[name];
  if (figure.hidden) return;
  const chart = (!isAnchored() && explorer.charts[name].unanchored) || explorer.charts[name];
  figure.querySelector(".title").textContent = chart.title;
  figure.querySelector(".note").textContent = view.notes[name] ?? "";
  figure.querySelector("figcaption").textContent = chart.caption;
  const spec = {
    ...((holder.clientWidth < explorer.narrow && chart.narrow) || chart).spec,
    datasets: { rows: view.slices[name].flatMap(rowsOf), others: view.slices[chart.also_reads]?.flatMap(rowsOf) ?? [] },
    width: holder.clientWidth,
    autosize: { type: "fit-x", contains: "padding" },
  };
  drawn[name]?.finalize();
  drawn[name] = await window.vegaEmbed(holder, spec, { actions: false, renderer: "svg", logLevel: 1 });
  if (chart.is_overview) {
    drawn[name].view.addEventListener("click", (_, item) => item?.datum?.view >= 0 && choose(explorer.views[item.datum.view]));
    await drawn[name].view.signal("chosen", explorer.views.indexOf(view)).runAsync();
  }
}

let queue = Promise.resolve();

function update() {
  const view = chosenView();
  showWords(view);
  delete document.body.dataset.ready;
  const turn = (queue = queue
    .then(() => Promise.all(Object.keys(explorer.charts).map((name) => draw(name, view))))
    .catch(console.error)
    .then(() => turn === queue && (document.body.dataset.ready = "true")));
}

window.addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((part) => (part.open = true)));

if (explorer.views.length) {
  let width = window.innerWidth;
  document.getElementById("selectors")?.addEventListener("change", update);
  window.addEventListener("resize", () => width !== (width = window.innerWidth) && update());
  update();
}
