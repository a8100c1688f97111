// Small helpers shared by the other scripts. Text enters the page only through textContent,
// so a name from a user's file is never parsed as HTML.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const sequence = (length, item = (at) => at) => Array.from({ length }, (_, at) => item(at));
const colourOf = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function unpack(_key, value) {
  if (!value?.packed) return value;
  const text = atob(value.base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const kinds = { f8: Float64Array, f4: Float32Array, u1: Uint8Array, u2: Uint16Array, u4: Uint32Array };
  return new kinds[value.packed](bytes.buffer);
}

// The least and greatest finite values; [Infinity, -Infinity] if there is none.
function extent(...lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (const value of list) {
      if (!Number.isFinite(value)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return [low, high];
}

// The place of the first value above `limit` in a sorted list, or else `high`.
function firstAfter(sorted, limit, low = 0, high = sorted.length) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] > limit) high = middle;
    else low = middle + 1;
  }
  return low;
}

const shortName = (name) => (name.length > 18 ? `${name.slice(0, 17)}…` : name);
const grouping = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });
const whole = (value) => grouping.format(value);

function figure(value, digits = 3) {
  if (Number.isNaN(value)) return "–";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  const rounded = Number(value.toPrecision(clamp(digits, 1, 16)));
  const size = Math.abs(rounded);
  if (size && (size < 1e-3 || size >= Math.max(1e6, 10 ** digits))) {
    return rounded.toExponential().replace("e+", "e");
  }
  return rounded.toLocaleString("en-US", { maximumFractionDigits: 20 });
}

// As many digits as it takes to tell apart values that differ by `step`.
function figureTo(value, step) {
  const decade = (number) => Math.floor(Math.log10(Math.abs(number)));
  return figure(value, value && step ? decade(value) - decade(step) + 1 : 3);
}

function duration(seconds) {
  return seconds > 0 && seconds < 1 ? `${figure(seconds * 1000)} ms` : `${figure(seconds)} s`;
}

function joules(value) {
  return value > 0 && value < 1 ? `${figure(value * 1000)} mJ` : `${figure(value)} J`;
}

// Clear a canvas, match it to its box and the screen's density, and draw in CSS pixels.
function freshContext(canvas, width, height) {
  canvas.width = Math.max(1, Math.round(width * devicePixelRatio));
  canvas.height = Math.max(1, Math.round(height * devicePixelRatio));
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11.5px ${getComputedStyle(document.body).fontFamily}`;
  context.lineJoin = "round";
  return context;
}

function showTip(pointer, lines) {
  const tip = byId("tip");
  tip.hidden = !lines;
  if (!lines) return;
  tip.replaceChildren(...lines.map((line) => element("div", line)));
  const beside = (at, size, room) => (at + 14 + size < room ? at + 14 : Math.max(0, at - 14 - size));
  tip.style.left = "0";
  tip.style.left = `${beside(pointer.clientX, tip.offsetWidth, innerWidth - 16)}px`;
  tip.style.top = `${beside(pointer.clientY, tip.offsetHeight, innerHeight)}px`;
}
