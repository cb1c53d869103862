// Keeps the board fresh, says when it is not, and takes a report through preview to publication.
// The server escapes all that it sends as HTML. All else is put in the page as text.
"use strict";

const POLL_MS = 5000, PATIENCE_MS = 12000, SOLVE_PATIENCE_MS = 300000;
const USUAL_REASONS = {
  ends: ["Slow blow", "Cold matte", "Tuyeres blocked", "Ahead of time"],
  down: ["Breakdown", "Repair work", "Inspection", "No crew"],
  max_blows: ["Air quality", "Acid plant", "Gas system"],
  capacity: ["Breakdown", "Repair work", "No crew"],
  sounding: ["Routine sounding", "Gauge in doubt"],
  withdraw: ["It is over", "Called off", "Wrong figure"],
  undo: ["Wrong unit", "Wrong time", "Wrong figure"],
};
const NUMBERS = ["minutes", "value", "level_ladles"];

const byId = (id) => document.getElementById(id);

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

async function ask(address, options = {}, patience = PATIENCE_MS) {
  let answer;
  try {
    const signal = AbortSignal.timeout(patience);
    // A redirect could only be to a login page, which must not pass for the board.
    answer = await fetch(address, { ...options, signal, cache: "no-store", redirect: "error" });
    answer.content = await answer.text();
  } catch {
    throw new Error("The server does not answer.");
  }
  if (answer.ok || answer.status === 304) return answer;
  let cause = `The server answers with error ${answer.status}.`;
  try { cause = JSON.parse(answer.content).error || cause; } catch { /* A proxy's own page. */ }
  throw new Error(answer.status === 401 ? "You are logged out. Reload the page to log in." : cause);
}

// The board

let etag = "", heardAt = Date.now(), polls = 0, timer;
const served = new Map();

function liveParts(page) {
  return page.querySelectorAll("[data-live]");
}

function showChart(scrolledTo) {
  const scroller = document.querySelector(".scroller");
  if (!scroller) return;
  const now = byId("chart").dataset.now * scroller.scrollWidth;
  scroller.scrollLeft = scrolledTo ?? now - scroller.clientWidth * 0.45;
  scroller.dataset.placedAt = scrolledTo === undefined ? scroller.scrollLeft : -1;
  labelShapes();
}

function swapIn(html) {
  const fresh = [...liveParts(new DOMParser().parseFromString(html, "text/html"))];
  if (!fresh.length) throw new Error("The server's answer is not the board.");
  // The chart follows the now line, unless someone has scrolled it.
  const scroller = document.querySelector(".scroller");
  const isMoved = scroller && Math.abs(scroller.scrollLeft - scroller.dataset.placedAt) > 1;
  const scrolledTo = isMoved ? scroller.scrollLeft : undefined;
  for (const part of fresh) {
    if (served.get(part.id) === part.outerHTML) continue;
    served.set(part.id, part.outerHTML);
    byId(part.id).replaceWith(part);
  }
  showChart(scrolledTo);
}

function showLost(cause) {
  const lost = byId("lost");
  lost.hidden = !cause;
  document.body.classList.toggle("lost", Boolean(cause));
  if (!cause) return;
  const minutes = Math.floor((Date.now() - heardAt) / 60000);
  const since = `${byId("top").dataset.time}${minutes ? `, ${minutes} min ago` : ""}`;
  const text = `NOT LIVE. This is the board as it was at ${since}. ${cause}`;
  if (lost.textContent !== text) lost.textContent = text;
}

async function poll() {
  clearTimeout(timer);
  const turn = ++polls;
  try {
    const answer = await ask(location.search || "./", { headers: { "If-None-Match": etag } });
    if (turn !== polls) return;
    if (answer.status !== 304) swapIn(answer.content);
    etag = answer.headers.get("ETag") ?? "";
    heardAt = Date.now();
    showLost("");
  } catch (error) {
    if (turn !== polls) return;
    showLost(error.message);
  }
  timer = setTimeout(poll, POLL_MS);
}

// A phone that wakes shows an old board, and must not pass it off as live while it asks again.
function wake() {
  if (document.hidden) return;
  if (Date.now() - heardAt > 3 * POLL_MS) showLost("Asking the server again.");
  poll();
}

// The report

const dialog = byId("report");
let trail = [], confirmation, attempt = 0;

function showStep(...shown) {
  for (const part of [...byId("forms").children, byId("answer"), byId("confirm")]) {
    part.hidden = !shown.includes(part.id);
  }
  byId("refusal").hidden = true;
  byId("back").hidden = trail.length < 2;
  dialog.scrollTop = 0;
}

function goTo(...shown) {
  trail.push(shown);
  showStep(...shown);
}

// Runs one request of the dialog. Its answer is dropped if the dialog has since moved on.
async function working(text, request, use) {
  const mine = ++attempt;
  Object.assign(byId("busy"), { textContent: text, hidden: false });
  byId("refusal").hidden = true;
  dialog.classList.add("busy");
  try {
    const answer = await request();
    if (mine === attempt) use(answer);
  } catch (error) {
    if (mine !== attempt) return;
    Object.assign(byId("refusal"), { textContent: error.message, hidden: false });
    dialog.scrollTop = 0;
  } finally {
    if (mine === attempt) stopWorking();
  }
}

function stopWorking() {
  attempt++;
  byId("busy").hidden = true;
  dialog.classList.remove("busy");
}

async function post(address, body) {
  const headers = { "Content-Type": "application/json" };
  const options = { method: "POST", headers, body: JSON.stringify(body) };
  return JSON.parse((await ask(address, options, SOLVE_PATIENCE_MS)).content);
}

function openDialog(title) {
  trail = [];
  byId("forms").replaceChildren();
  byId("report-title").textContent = title;
  showStep();
  dialog.showModal();
}

function list(heading, lines, most) {
  const items = (some) => {
    const listed = document.createElement("ul");
    listed.append(...some.map((line) => element("li", line)));
    return listed;
  };
  const parts = [element("h3", heading), items(lines.slice(0, most))];
  if (lines.length <= most) return parts;
  const rest = document.createElement("details");
  rest.append(element("summary", `${lines.length - most} more`), items(lines.slice(most)));
  return [...parts, rest];
}

function showAnswer(answer, lead) {
  const parts = [element("p", lead, "lead"), element("p", answer.happened, "happened")];
  if (answer.cost) {
    parts.push(...list("What it costs", answer.cost, 4));
    const changes = answer.changes.length ? answer.changes : ["Nothing changes."];
    parts.push(...list("In the next two hours", changes, 8));
  }
  if (answer.warnings?.length) parts.push(...list("Doubts about the data", answer.warnings, 1));
  byId("answer").replaceChildren(...parts);
}

function preview(report) {
  return working("Working out the repair…", () => post("api/preview", { report }), (answer) => {
    confirmation = answer.confirm;
    showAnswer(answer, "Not published yet");
    const form = byId("confirm"), reasons = USUAL_REASONS[report.undo ? "undo" : report.kind] ?? [];
    byId("reason").hidden = form.why.disabled = !reasons.length;
    form.why.value = "";
    byId("usual-reasons").replaceChildren(
      ...reasons.map((reason) => Object.assign(element("button", reason), { type: "button" })),
    );
    if (form.who) form.who.value ||= remembered("who");
    goTo("answer", "confirm");
  });
}

function publish(form) {
  const signed = { ...confirmation, who: form.who?.value ?? "", why: form.why.value };
  const request = () => post("api/reports", signed).catch((error) => {
    const isLost = error.message.includes("does not answer");
    throw isLost ? new Error(`${error.message} Confirm again: it will not count twice.`) : error;
  }).finally(poll);
  return working("Publishing…", request, (answer) => {
    remembered("who", signed.who);
    showAnswer(answer, `✓ Published: revision ${answer.revision} is in force`);
    trail = [];
    goTo("answer");
  });
}

function remembered(key, value) {
  try {
    if (value) localStorage.setItem(`smeltsched.${key}`, value);
    return localStorage.getItem(`smeltsched.${key}`) ?? "";
  } catch {
    return "";  // The browser keeps nothing for this page.
  }
}

function reportIn(form, button) {
  const typed = Object.fromEntries([...new FormData(form)].filter(([, value]) => value.trim()));
  for (const edge of ["start", "end"]) {
    const day = typed[`${edge}_day`];
    if (day) typed[`${edge}_at`] = `${day} ${typed[`${edge}_at`] ?? "00:00"}`;
    delete typed[`${edge}_day`];
  }
  if (button?.name) {
    delete typed.end_at;
    typed[button.name] = button.value;
  }
  for (const key of NUMBERS.filter((key) => key in typed)) {
    typed[key] = Number(typed[key].replace(",", "."));
  }
  return { ...JSON.parse(form.dataset.fixed), ...typed };
}

function clicked(button) {
  if (button.id === "open") {
    openDialog(button.textContent);
    working("One moment…", () => ask("forms"), (answer) => {
      byId("forms").innerHTML = answer.content;
      goTo("kinds");
    });
  } else if (button.dataset.report) {
    openDialog(button.textContent);
    preview(JSON.parse(button.dataset.report));
  } else if (button.dataset.show) {
    goTo(button.dataset.show);
  } else if (button.id === "back") {
    stopWorking();
    trail.pop();
    showStep(...trail.at(-1));
  } else if (button.id === "close") {
    dialog.close();
  } else if (button.parentNode.id === "usual-reasons") {
    byId("confirm").why.value = button.textContent;
  }
}

{% include "tooltip.js" %}


for (const part of liveParts(document)) served.set(part.id, part.outerHTML);
showChart();
timer = setTimeout(poll, POLL_MS);
document.addEventListener("visibilitychange", wake);
addEventListener("online", wake);
addEventListener("resize", () => showChart());

if (dialog) {
  addEventListener("click", ({ target }) => target.closest("button") && clicked(target.closest("button")));
  dialog.addEventListener("close", stopWorking);
  dialog.addEventListener("submit", (event) => {
    event.preventDefault();
    if (dialog.classList.contains("busy")) return;
    if (event.target.id === "confirm") publish(event.target);
    else preview(reportIn(event.target, event.submitter));
  });
  // Enter in a field would press the form's first button, which is a choice of time.
  dialog.addEventListener("keydown", (event) => {
    const go = event.key === "Enter" && event.target.form?.querySelector(".go");
    if (!go || event.target.tagName !== "INPUT") return;
    event.preventDefault();
    go.click();
  });
}
