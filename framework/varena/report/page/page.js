// Behaviour: choosing a board and an entrant, and sorting tables.

const find = selector => document.querySelector(selector);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const FIELDS = ["portfolio", "side", "level"];
const shown = {};
let latest = 0;

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), character => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function offer(name, labels, wanted) {
  const select = find(`#${name}`);
  select.replaceChildren(...labels.map(label => new Option(label, label)));
  select.selectedIndex = Math.max(labels.indexOf(wanted), 0);
  select.parentNode.hidden = labels.length < 2;
  return select.value;
}

async function showPosition(wanted) {
  let candidates = RUN.positions;
  for (const field of FIELDS) {
    const value = offer(field, [...new Set(candidates.map(p => p[field]))], wanted[field]);
    candidates = candidates.filter(p => p[field] === value);
  }
  const [position] = candidates, request = ++latest;
  document.body.dataset.ready = "false";
  const [data, parameters] =
    await Promise.all([position.packed, RUN.parameters[position.estimates]].map(unpack));
  if (request !== latest) return;
  [data.fine, data.coarse] = [data.fine, data.coarse].map(values);
  Object.assign(shown, {data, parameters});
  for (const slot of all("[data-slot]")) slot.innerHTML = data.slots[slot.dataset.slot];
  for (const note of all(".thinned")) note.hidden = data.fine.length === data.dates.length;
  showLoss(wanted.loss);
  document.body.dataset.ready = "true";
}

function showLoss(wanted) {
  const {losses, entrants} = shown.data, name = offer("loss", losses.map(l => l.name), wanted);
  shown.loss = losses.find(loss => loss.name === name);
  for (const part of all("[data-loss]")) part.classList.toggle("other", part.dataset.loss !== name);
  showEntrant(offer("entrant", shown.loss.order.map(i => entrants[i].name), shown.chosen));
}

function showEntrant(name) {
  shown.entrant = shown.data.entrants.find(entrant => entrant.name === name);
  find("#entrant").value = name;
  for (const label of all(".entrant-name")) label.textContent = name;
  for (const row of all("[data-table=leaderboard] tbody tr")) {
    row.classList.toggle("chosen", row.cells[1]?.textContent === name);
  }
  draw();
}

function draw() {
  shown.width = find("main").clientWidth;
  const sections = all("section");
  for (const section of sections) section.hidden = false;  // A chart takes its width from the page.
  const validated = shown.data.entrants.find(entrant => entrant.name === RUN.validated);
  for (const host of all("[data-chart]")) {
    const entrant = "validated" in host.dataset ? validated : shown.entrant;
    host.style.minHeight = `${host.offsetHeight}px`;  // Keeps the page from jumping.
    host.replaceChildren();
    if (entrant) CHARTS[host.dataset.chart](host, {...shown, entrant});
    host.style.minHeight = "";
  }
  for (const section of sections) {
    section.hidden = all("svg, table", section).every(content => content.closest(".other"));
  }
  for (const link of all("nav a")) link.hidden = !!(find(link.hash)?.closest("[hidden]") ?? !find(link.hash));
}

// Ascending, then descending, then back to the table's own order. Empty cells stay last.
function sortBy(header) {
  const table = header.closest("table"), body = table.tBodies[0];
  const order = {ascending: "descending", descending: null, null: "ascending"}[header.getAttribute("aria-sort")];
  const original = table.original ??= [...body.rows];
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  if (!order) return body.replaceChildren(...original);
  header.setAttribute("aria-sort", order);
  const words = header.classList.contains("text"), sign = order === "ascending" ? 1 : -1;
  const keyed = original.filter(row => !row.classList.contains("group")).map(row => {
    const cell = row.cells[header.cellIndex];
    return [words ? cell.textContent : parseFloat(cell.dataset.value?.replace("inf", "Infinity")), row];
  });
  keyed.sort(([a], [b]) => words ? sign * a.localeCompare(b, "en", {numeric: true}) :
    isNaN(a) - isNaN(b) || sign * (a - b) || 0);
  body.replaceChildren(...keyed.map(([, row]) => row));
}

function choice() {
  return Object.fromEntries([...FIELDS, "loss"].map(field => [field, find(`#${field}`).value]));
}

document.addEventListener("change", ({target}) => {
  if (FIELDS.includes(target.id)) showPosition(choice());
  else if (target.id === "loss") showLoss(target.value);
  else if (target.id === "entrant") showEntrant(shown.chosen = target.value);
});

document.addEventListener("click", async ({target}) => {
  const header = target.closest("thead th"), row = target.closest("tbody tr:not(.group)");
  const table = row?.closest("table");
  if (header) sortBy(header);
  else if (table?.dataset.table === "leaderboard") showEntrant(shown.chosen = row.cells[1].textContent);
  else if (table?.dataset.table === "winners") {
    const headers = [...table.tHead.rows[0].cells];
    const cells = headers.map((cell, i) => [cell.dataset.key, row.cells[i].textContent]);
    await showPosition({...choice(), ...Object.fromEntries(cells)});
    find("#boards").scrollIntoView();
  }
});

document.addEventListener("keydown", ({key, target}) => {
  if (key === "Enter" && target.matches("thead th")) sortBy(target);
});
addEventListener("resize", () => shown.data && shown.width !== find("main").clientWidth && draw());

for (const bar of all(".controls")) bar.hidden = false;
showPosition({loss: RUN.loss});
