// The sliders. Each runs over the stops that the server lists, and has a box for any other value.

const ENDLESS = "∞";
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function written(value) {
  if (value === null) return ENDLESS;
  const plain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e5);
  return plain ? String(value) : value.toExponential().replace("e+", "e");
}

function slider({ key, label, stops, value: own }, values, changed) {
  const box = element("input", { type: "text", id: `value:${key}`, title: key, autocomplete: "off" });
  const range = element("input", { type: "range", min: 0, max: stops.length - 1, name: key, ariaLabel: label });
  const row = element("div", { className: "slider" }, element("label", { htmlFor: box.id }, label), box, range);

  function show(value) {
    const index = stops.findIndex((stop) => stop === value || (value !== null && stop !== null && stop > value));
    range.value = index < 0 ? stops.findLastIndex((stop) => stop !== null) : index;
    box.value = range.ariaValueText = written(value);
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
    if (stops.includes(null) && ["", ENDLESS, "inf"].includes(text)) set(null);
    else if (DECIMAL.test(text) && Number.isFinite(Number(text))) set(Number(text));
    else {
      box.setCustomValidity("Write a number plainly, like 0.5 or 1e-6.");
      box.reportValidity();
    }
  };
  show(key in values ? values[key] : own);
  return row;
}

// Fills `place` with the sliders. They write into `values`, and then call `changed`.
export function drawSliders(place, sliders, values, changed) {
  place.replaceChildren();
  sliders.forEach((entry, index) => {
    if (entry.group !== sliders[index - 1]?.group) place.append(element("h2", {}, entry.group));
    place.append(slider(entry, values, changed));
  });
}
