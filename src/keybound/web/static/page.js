// The page's state, and what each click does to it. HTML comes only from the server, which escapes users' text.

import { recall, remember } from "./memory.js";
import { drawSliders, element } from "./sliders.js";
import { events, isStored, save, upload } from "./transport.js";

const FIRST_EXAMPLE = "bb84";
const GRACE_MS = 500; // while a slider is dragged, a job has this long to give its key before the next replaces it
const TYPING_MS = 500;
const REDRAW_MS = 400; // a curve that takes longer than this is shown as it grows

const $ = (id) => document.getElementById(id);
const parts = [...document.querySelectorAll(".part")];
const start = await (await fetch("start")).json();
const tab = crypto.randomUUID();

// What the user has given, all of which a reload keeps. `example` is the study's name in the menu, `borrowed` says that
// its text is still an example's, and `checked` is a certificate, a report or a plan that is shown in the study's place.
const given = { study: null, example: "", summary: "", borrowed: false, files: [], values: {}, about: {}, checked: null };
let downloads = {};
let running = null; // the job whose events are shown
let waiting = null; // the timer of the job that is to replace it
const progress = { explore: "", report: "" };

const stem = () => (given.checked ?? given.study).name.replace(/(.)\.[^.]*$/, "$1");

function job(task) {
  const { study, files, values, about, checked } = given;
  return checked ? { tab, task, study: checked, stored: true, about } : { tab, task, study, files, values, about };
}

function showProgress(task, text) {
  progress[task] = text;
  const shown = progress.report || progress.explore;
  $("status").classList.toggle("shown", Boolean(shown));
  $("status").firstElementChild.hidden = !shown;
  $("status").lastElementChild.textContent = shown && `${shown} …`;
  document.body.ariaBusy = String(Boolean(shown));
}

function offer(files) {
  downloads = files;
  $("save-study").disabled = !downloads.study;
  $("save-certificate").disabled = !downloads.certificate;
  $("save-report").disabled = !downloads.certificate || Boolean(progress.report);
}

function showError(text) {
  $("error").textContent = text;
  $("error").hidden = !text;
}

function clearResult() {
  for (const part of parts) part.replaceChildren();
  $("notes").textContent = "";
  $("fits").hidden = true;
}

function showFits(fits) {
  const entry = ({ name, summary, text }) => {
    const onclick = () => openStudy(upload(`${name}.toml`, text), name, summary);
    return element("p", {}, element("button", { className: "button", onclick }, `Open ${name}`), summary);
  };
  const lead = element("p", {}, element("b", {}, "These counts do not fit the open study, but they fit:"));
  $("fits").replaceChildren(lead, ...fits.map(entry));
  $("fits").hidden = !fits.length;
}

function fail(text, fits = []) {
  clearResult();
  showFits(fits);
  showError(text);
  $("details").hidden = true;
  offer({ study: downloads.study });
}

function fill(place, html) {
  $(place).innerHTML = html;
  $(place).classList.toggle("stale", waiting !== null);
}

function show(event, run) {
  if (event.text !== undefined && document.activeElement !== $("text")) $("text").value = event.text;
  if (event.sliders) {
    const { values } = given;
    // While a later move waits, this list is not yet the one for `values`.
    for (const key in waiting === null ? values : {}) if (!event.sliders.some((one) => one.key === key)) delete values[key];
    drawSliders($("sliders"), event.sliders, values, slid);
    $("reset").hidden = !Object.keys(values).length;
  }
  if (event.study) Object.assign(run, { study: event.study, notes: event.notes });
  if (event.study && waiting === null) offer({ study: run.study });
  if (event.certificate) {
    run.answered = true;
    showError("");
    $("fits").hidden = true;
    $("details").hidden = false;
    $("notes").textContent = [...(run.notes ?? []), ...(event.chosen ?? [])].join(" ");
    if (waiting === null) offer({ study: run.study, certificate: event.certificate });
  }
  if (event.verdict) {
    $("checked").firstElementChild.textContent = event.verdict;
    $("records").textContent = event.records;
    $("records").classList.remove("stale");
    $("details").hidden = false;
  }
  run.fits = event.fits ?? run.fits;
  for (const [place, html] of Object.entries(event.html ?? {})) {
    run.html[place] = html;
    if (!event.partial || performance.now() - run.since > REDRAW_MS) fill(place, html);
  }
  if (event.whole) fill(event.whole, run.html[event.whole]);
  if (event.progress) showProgress("explore", event.progress);
  if (event.error) fail(event.error, run.fits);
}

// Until its successor arrives, nothing that is shown may pass for the result of the new input.
function outdate() {
  for (const part of parts) part.classList.add("stale");
  offer({});
  $("reset").hidden = !Object.keys(given.values).length;
  $("borrowed").hidden = !(given.borrowed && given.files.length);
  showProgress("explore", "Certifying the key");
}

async function explore() {
  clearTimeout(waiting);
  waiting = null;
  running?.controller.abort();
  outdate();
  const run = (running = { controller: new AbortController(), since: performance.now(), html: {} });
  const lost = (given.checked ? [given.checked] : [given.study, ...given.files]).find((file) => file.content === null);
  if (lost) fail(`error: ${lost.name} was too large to keep over a reload. Drop it again, or remove it.`);
  else for await (const event of events(job("explore"), run.controller.signal)) show(event, run);
  run.answered = true;
  if (running === run && waiting === null) showProgress("explore", "");
}

function slid() {
  if (running.answered) return explore();
  outdate();
  waiting ??= setTimeout(explore, Math.max(0, GRACE_MS - (performance.now() - running.since)));
}

function resetSliders() {
  given.values = {};
  for (const row of $("sliders").children) delete row.dataset.drawn; // so that each is drawn anew
  for (const control of $("sliders").querySelectorAll("input, select")) control.disabled = true;
}

// Shows what the user has given, and starts on it.
function open(notice = "") {
  const { study, example, summary, files, checked } = given;
  $("example").querySelector(".own")?.remove();
  if (example) $("example").value = example;
  else $("example").prepend(element("option", { className: "own", selected: true, disabled: true }, study.name));
  $("summary").textContent = summary;
  const entry = (file) => {
    const onclick = () => change({ files: files.filter((other) => other !== file) });
    const remove = element("button", { className: "button", ariaLabel: `Remove ${file.name}`, onclick }, "Remove");
    return element("li", {}, element("span", {}, file.name), remove);
  };
  $("files").replaceChildren(...files.map(entry));
  $("notice").textContent = notice;
  document.body.classList.toggle("verifying", Boolean(checked));
  $("checked").hidden = !checked;
  $("checked").firstElementChild.textContent = checked?.name ?? "";
  clearResult();
  showError("");
  explore();
}

function change(changes, notice) {
  Object.assign(given, { checked: null }, changes);
  open(notice);
}

// The files stay: counts are never given up for simulated ones unless the user removes them.
function openStudy(study, example, summary, changes = {}, notice = "") {
  $("sliders").replaceChildren();
  change({ study, example, summary, borrowed: Boolean(example), values: {}, ...changes }, notice);
}

function pickExample(chosen) {
  const { name, summary, text } = start.examples.find((example) => example.name === chosen);
  openStudy(upload(`${name}.toml`, text), name, summary);
}

// The key of other statistics must not stand where that of a refused file is expected.
function refuse(text) {
  clearTimeout(waiting);
  waiting = null;
  running.controller.abort();
  showProgress("explore", "");
  fail(text);
}

// A file that the study names stays until it is dropped again. Any other is the count file, and replaces the last one.
async function receive(list) {
  const dropped = [...list];
  if (!dropped.length) return;
  if (dropped.reduce((sum, file) => sum + file.size, 0) > start.limit.bytes) return refuse(start.limit.message);
  let uploads;
  try {
    uploads = await Promise.all(dropped.map(async (file) => upload(file.name, await file.arrayBuffer())));
  } catch {
    return refuse("error: that cannot be read. Drop a file, not a folder.");
  }
  const studies = uploads.filter(({ name }) => /\.toml$/i.test(name));
  const stored = uploads.filter((file) => !studies.includes(file) && isStored(file));
  if (studies.length > 1 || stored.length > 1) {
    return refuse("error: none of these was opened. Drop one study, or one file to verify, at a time.");
  }
  const fresh = uploads.filter((file) => !studies.includes(file) && !stored.includes(file));
  const text = studies.length ? await dropped[uploads.indexOf(studies[0])].text() : $("text").value;
  const named = (file) => text.includes(file.name);
  const gone = given.files.filter((old) => fresh.some((file) => file.name === old.name || !(named(file) || named(old))));
  const names = (files) => files.map(({ name }) => name).join(" and ");
  const notice = gone.length ? `${names(fresh)} took the place of ${names(gone)}.` : "";
  const changes = { files: [...given.files.filter((old) => !gone.includes(old)), ...fresh], checked: stored[0] ?? null };
  if (studies.length) openStudy(studies[0], "", "Your own study.", changes, notice);
  else change(changes, notice);
}

async function saveReport() {
  showProgress("report", "Making the report");
  offer(downloads);
  for await (const event of events(job("report"))) {
    if (event.progress) showProgress("report", `Report: ${event.progress}`);
    if (event.report) save(event.name, event.report);
    if (event.error) showError(event.error);
  }
  showProgress("report", "");
  offer(downloads);
}

$("example").onchange = () => pickExample($("example").value);
$("leave").onclick = () => change({});
for (const input of [$("study-file"), $("count-file")]) {
  input.onchange = () => receive(input.files).finally(() => (input.value = ""));
}
$("text").oninput = () => {
  clearTimeout(waiting);
  running.controller.abort();
  resetSliders();
  Object.assign(given, { study: upload(given.study.name, $("text").value), summary: "Edited on this page.", borrowed: false });
  $("summary").textContent = given.summary;
  outdate();
  waiting = setTimeout(explore, TYPING_MS);
};
$("reset").onclick = () => {
  resetSliders();
  explore();
};
$("save-study").onclick = () => save(`${stem()}.toml`, downloads.study);
$("save-certificate").onclick = () => save(`${stem()}.json`, downloads.certificate);
$("save-report").onclick = saveReport;
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") receive(event.dataTransfer.files);
  });
}

$("version").textContent = start.version;
$("example").append(...start.examples.map(({ name, summary }) => element("option", { title: summary }, name)));
Object.assign(given, recall());
for (const input of $("about").querySelectorAll("input")) {
  input.value = given.about[input.name] ?? "";
  input.oninput = () => (given.about[input.name] = input.value);
}
addEventListener("pagehide", () => remember(given));
document.addEventListener("visibilitychange", () => remember(given)); // a hidden tab may be discarded
if (given.study) open();
else pickExample(FIRST_EXAMPLE);
