// The page's state, and what each click does to it. HTML comes only from the server, which escapes users' text.

import { drawSliders, element } from "./sliders.js";
import { events, save, upload } from "./transport.js";

const FIRST_EXAMPLE = "bb84";
const GRACE_MS = 500; // while a slider is dragged, a job has this long to give its key before the next replaces it
const TYPING_MS = 500;
const REDRAW_MS = 400; // a curve that takes longer than this is shown as it grows

const $ = (id) => document.getElementById(id);
const parts = [...document.querySelectorAll(".part")];
const start = await (await fetch("start")).json();
const tab = crypto.randomUUID();

let study, files, values; // what the user has given
let sliders = ""; // those that are drawn, as JSON
let downloads = {};
let running = null; // the job whose events are shown
let waiting = null; // the timer of the job that is to replace it
const progress = { explore: "", report: "" };

const stem = () => study.name.replace(/(.)\.[^.]*$/, "$1");
const job = (task) => ({ tab, task, study, files, values });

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
}

function fail(text) {
  clearResult();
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
  if (event.sliders && JSON.stringify(event.sliders) !== sliders) {
    sliders = JSON.stringify(event.sliders);
    for (const key in values) if (!event.sliders.some((slider) => slider.key === key)) delete values[key];
    drawSliders($("sliders"), event.sliders, values, slid);
  }
  if (event.study) Object.assign(run, { study: event.study, notes: event.notes });
  if (event.study && waiting === null) offer({ study: run.study });
  if (event.certificate) {
    run.answered = true;
    showError("");
    $("details").hidden = false;
    $("notes").textContent = [...run.notes, ...event.chosen].join(" ");
    if (waiting === null) offer({ study: run.study, certificate: event.certificate });
  }
  for (const [place, html] of Object.entries(event.html ?? {})) {
    run.html[place] = html;
    if (!event.partial || performance.now() - run.since > REDRAW_MS) fill(place, html);
  }
  if (event.whole) fill(event.whole, run.html[event.whole]);
  if (event.progress) showProgress("explore", event.progress);
  if (event.error) fail(event.error);
}

// Until its successor arrives, nothing that is shown may pass for the result of the new input.
function outdate() {
  for (const part of parts) part.classList.add("stale");
  offer({});
  $("reset").hidden = !Object.keys(values).length;
  showProgress("explore", "Certifying the key");
}

async function explore() {
  clearTimeout(waiting);
  waiting = null;
  running?.controller.abort();
  outdate();
  const run = (running = { controller: new AbortController(), since: performance.now(), html: {} });
  for await (const event of events(job("explore"), run.controller.signal)) show(event, run);
  run.answered = true;
  if (running === run && waiting === null) showProgress("explore", "");
}

function slid() {
  if (running.answered) return explore();
  outdate();
  waiting ??= setTimeout(explore, Math.max(0, GRACE_MS - (performance.now() - running.since)));
}

function resetSliders() {
  values = {};
  sliders = "";
}

function showFiles() {
  const entry = (file) => {
    const onclick = () => setFiles(files.filter((other) => other !== file));
    const remove = element("button", { className: "button", ariaLabel: `Remove ${file.name}`, onclick }, "Remove");
    return element("li", {}, element("span", {}, file.name), remove);
  };
  $("files").replaceChildren(...files.map(entry));
}

function setFiles(chosen) {
  files = chosen;
  showFiles();
  explore();
}

function setStudy(chosen, summary) {
  study = chosen;
  $("summary").textContent = summary;
  $("sliders").replaceChildren();
  resetSliders();
  clearResult();
  showError("");
}

function pickExample() {
  const example = start.examples.find(({ name }) => name === $("example").value);
  $("example").querySelector(".own")?.remove();
  setStudy(upload(`${example.name}.toml`, example.text), example.summary);
  setFiles([]);
}

// A file that the study names stays until it is dropped again. Any other is the count file, and replaces the last one.
async function receive(list) {
  const dropped = [...list];
  if (!dropped.length) return;
  if (dropped.reduce((sum, file) => sum + file.size, 0) > start.limit.bytes) return showError(start.limit.message);
  let uploads;
  try {
    uploads = await Promise.all(dropped.map(async (file) => upload(file.name, await file.arrayBuffer())));
  } catch {
    return showError("error: that cannot be read. Drop a file, not a folder.");
  }
  const own = uploads.find(({ name }) => /\.toml$/i.test(name));
  const fresh = uploads.filter((file) => file !== own);
  if (own) {
    setStudy(own, "Your own study.");
    $("example").querySelector(".own")?.remove();
    $("example").prepend(element("option", { className: "own", selected: true, disabled: true }, own.name));
  }
  const named = (file) => $("text").value.includes(file.name);
  const replaced = (old) => fresh.some((file) => file.name === old.name || !(named(file) || named(old)));
  setFiles([...files.filter((old) => !replaced(old)), ...fresh]);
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

$("example").onchange = pickExample;
for (const input of [$("study-file"), $("count-file")]) {
  input.onchange = () => receive(input.files).finally(() => (input.value = ""));
}
$("text").oninput = () => {
  clearTimeout(waiting);
  running.controller.abort();
  resetSliders();
  outdate();
  study = upload(study.name, $("text").value);
  $("summary").textContent = "Edited on this page.";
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
$("example").value = FIRST_EXAMPLE;
pickExample();
