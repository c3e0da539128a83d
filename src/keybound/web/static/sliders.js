// The sliders. Each runs over the stops that the server lists, and has a box for any other value.

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function written(value, blank) {
  if (value === null) return blank;
  const plain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e5);
  return plain ? String(value) : value.toExponential().replace("e+", "e");
}

function follower({ label, value }) {
  return element("div", { className: "slider" }, element("span", {}, label), element("output", {}, written(value)));
}

function menu({ key, label, stops, choices, value: own }, values, changed) {
  const options = stops.map((stop, index) => element("option", { value: stop }, choices[index]));
  const list = element("select", { id: `value:${key}`, title: key }, ...options);
  const row = element("div", { className: "slider menu" }, element("label", { htmlFor: list.id }, label), list);
  if (!stops.includes(values[key])) delete values[key];
  list.value = values[key] ?? own;
  row.classList.toggle("moved", key in values);
  list.onchange = () => {
    if (Number(list.value) === own) delete values[key];
    else values[key] = Number(list.value);
    row.classList.toggle("moved", key in values);
    changed();
  };
  return row;
}

function slider({ key, label, stops, blank, value: own }, values, changed) {
  const box = element("input", { type: "text", id: `value:${key}`, title: key, autocomplete: "off" });
  const range = element("input", { type: "range", min: 0, max: stops.length - 1, name: key, ariaLabel: label });
  const row = element("div", { className: "slider" }, element("label", { htmlFor: box.id }, label), box, range);

  function show(value) {
    const index = stops.findIndex((stop) => stop === value || (value !== null && stop !== null && stop > value));
    range.value = index < 0 ? stops.findLastIndex((stop) => stop !== null) : index;
    box.value = range.ariaValueText = written(value, blank);
    box.setCustomValidity("");
    row.classList.toggle("moved", value !== own);
  }

  function set(value) {
    if (value === own) delete values[key];
    else values[key] = value;
    show(value);
    changed();
  }

  range.oninput = () => set(stops[range.value]);
  box.onchange = () => {
    const text = box.value.trim();
    if (stops.includes(null) && ["", blank, "inf"].includes(text)) set(null);
    else if (DECIMAL.test(text) && Number.isFinite(Number(text))) set(Number(text));
    else {
      box.setCustomValidity("Write a number plainly, like 0.5 or 1e-6.");
      box.reportValidity();
    }
  };
  show(key in values ? values[key] : own);
  return row;
}

// Fills `place` with the controls. They write into `values`, and then call `changed`.
// One that is there already is left alone, since the user may be dragging it or typing in it.
export function drawSliders(place, sliders, values, changed) {
  const old = new Map([...place.children].map((row) => [row.dataset.drawn, row]));
  const rows = [];
  const add = (drawn, make) => {
    rows.push(old.get(drawn) ?? make());
    rows.at(-1).dataset.drawn = drawn;
  };
  sliders.forEach((entry, index) => {
    if (entry.group !== sliders[index - 1]?.group) add(entry.group, () => element("h2", {}, entry.group));
    const kind = entry.choices.length ? menu : entry.stops.length ? slider : follower;
    add(JSON.stringify(entry), () => kind(entry, values, changed));
  });
  for (const row of [...place.children]) if (!rows.includes(row)) row.remove();
  rows.forEach((row, index) => row === place.children[index] || place.insertBefore(row, place.children[index] ?? null));
}
