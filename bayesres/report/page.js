// Wires the page's controls to the arithmetic of controls.js. Text is only ever set as text.

const panel = document.getElementById("controls");
const form = panel.querySelector("form");
const views = [...document.querySelectorAll(".view")];
const opened = new Map();
let line;

const field = (name) => form.elements[name];
const percent = (share) => String(Number((100 * share).toFixed(6)));
const isFlat = (curve) => new Set(curve.rates).size === 1;

// Places below zero round to tens, hundreds and so on.
const round = (figure, places) => Math.round(figure * 10 ** places) / 10 ** places || 0;

function amount(figure, places, signDisplay = "auto") {
  const shown = Math.max(places, 0);
  const digits = { minimumFractionDigits: shown, maximumFractionDigits: shown };
  return round(figure, places).toLocaleString("en", { ...digits, signDisplay });
}

function open(view) {
  if (!opened.has(view)) {
    const found = JSON.parse(view.querySelector(".draws").textContent);
    for (const [name, text] of Object.entries(found.packed)) found[name] = unpack(text);
    if (found.orders) found.lines = views.slice(1).map(open);
    opened.set(view, { ...found, start: compute(found, { ...found, inflation: 0 }) });
  }
  return opened.get(view);
}

function show(choice) {
  const view = views[choice] ?? views[0];
  for (const each of views) each.hidden = choice !== "all" && each !== view;
  for (const list of document.querySelectorAll(".contents")) {
    list.hidden = list.dataset.view !== view.id;
  }
  view.querySelector(".opening").after(panel);
  panel.hidden = false;
  line = open(view);
  field("confidence").max = percent(line.highestConfidence);
  field("confidence").min = percent(1 - line.highestConfidence);
  field("confidence").previousElementSibling.max = field("confidence").max;
}

function reset() {
  const flat = isFlat(line.curve);
  field("confidence").value = percent(line.confidence);
  field("discount").value = flat ? percent(line.curve.rates[0]) : "";
  field("discount").required = flat;
  field("inflation").value = "0";
  field("cost").value = percent(line.costOfCapital);
  update();
}

function update() {
  const numbers = [...form.querySelectorAll("input[type=number]")];
  for (const each of numbers) each.previousElementSibling.value = each.value || 0;
  const wrong = numbers.find((each) => !each.validity.valid);
  panel.querySelector(".refusal").textContent = wrong
    ? `${wrong.labels[0].textContent} takes a number from ${wrong.min} to ${wrong.max}.`
    : "";
  const share = (name) => field(name).valueAsNumber / 100;
  const settings = {
    confidence: share("confidence"),
    curve: field("discount").value ? { terms: [1], rates: [share("discount")] } : line.curve,
    inflation: share("inflation"),
    costOfCapital: share("cost"),
  };
  const now = wrong ? null : compute(line, settings);
  for (const row of panel.querySelectorAll("[data-figure]")) fill(row, now);
  const [, asRun, chosen] = panel.querySelector(".level").cells;
  asRun.textContent = `${percent(line.confidence)}%`;
  chosen.textContent = wrong ? "" : `${percent(settings.confidence)}%`;
  draw(now, settings.confidence);
  // As run, the section only repeats the report, and is not printed.
  const changes = [...panel.querySelectorAll("[data-figure] .soft")];
  panel.classList.toggle("changed", changes.some((cell) => cell.textContent));
}

function fill(row, now) {
  const name = row.dataset.figure;
  const [, asRun, chosen, change] = row.cells;
  asRun.textContent = amount(line.asRun[name], line.decimals);
  chosen.textContent = change.textContent = "";
  delete row.dataset.value;
  if (!now) return;
  // The draws are stored to seven digits. Their rounding cancels in the difference.
  const moved = now.figures[name] - line.start.figures[name];
  row.dataset.value = line.asRun[name] + moved;
  chosen.textContent = amount(line.asRun[name] + moved, line.decimals);
  if (round(moved, line.decimals)) {
    change.textContent = amount(moved, line.decimals, "always");
  }
}

function draw(now, confidence) {
  const plot = panel.querySelector("svg.plot");
  const [left, right, top, bottom, bins] = [8, 432, 8, 170, 50];
  const samples = [line.start.liabilities, now?.liabilities].filter(Boolean);
  const ends = samples.flatMap((each) => [0.002, confidence || 0.5, 0.997].map((at) => quantile(each, at)));
  const room = 0.04 * (Math.max(...ends) - Math.min(...ends)) || 1;
  const [low, high] = [Math.min(...ends) - room, Math.max(...ends) + room];
  const x = (figure) => left + ((right - left) * (figure - low)) / (high - low);
  const counts = samples.map((each) => {
    const found = Array(bins).fill(0);
    for (const figure of each) {
      const bin = Math.floor((bins * (figure - low)) / (high - low));
      if (bin in found) found[bin]++;
    }
    return found;
  });
  const scale = (bottom - top) / Math.max(...counts.flat());
  const outline = (found) => {
    const steps = found.map((count) => `V${bottom - scale * count}h${(right - left) / bins}`);
    return `M${left} ${bottom}${steps.join("")}V${bottom}`;
  };
  const mark = now && `M${x(quantile(now.liabilities, confidence))} ${top}V${bottom}`;
  plot.querySelector(".as-run").setAttribute("d", outline(counts[0]));
  plot.querySelector(".now").setAttribute("d", now ? outline(counts[1]) : "");
  plot.querySelector(".mark").setAttribute("d", mark ?? "");

  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= (high - low) / 6);
  const style = { notation: high >= 1e6 ? "compact" : "standard", maximumSignificantDigits: 6 };
  const labels = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) {
    const label = document.createElementNS(plot.namespaceURI, "text");
    const text = (count * step || 0).toLocaleString("en", style);
    label.textContent = text.replace("M", "m").replace("B", "bn");
    label.setAttribute("x", x(count * step));
    labels.push(label);
  }
  plot.querySelector(".labels").replaceChildren(...labels);
}

form.addEventListener("input", ({ target }) => {
  if (target.type === "range") target.nextElementSibling.value = target.value;
  update();
});
form.addEventListener("submit", (event) => event.preventDefault());
field("restore").addEventListener("click", reset);
const choice = document.getElementById("line");
choice?.addEventListener("change", () => {
  show(choice.value);
  update();
  scrollTo(0, 0);
});
document.documentElement.classList.add("scripted");
show(choice?.value ?? 0);
reset();
