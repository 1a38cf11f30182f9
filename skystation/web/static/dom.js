// Builds elements. Text only ever becomes text nodes: nothing here parses HTML.

export const $ = (selector, within = document) => within.querySelector(selector);

const nodes = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined && value !== false) element.setAttribute(name, value);
  }
  for (const child of nodes(children)) element.append(child);
  return element;
}

export const el = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace the children that differ, so that a refresh disturbs neither a selection nor the focus. */
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  const fresh = [...build(new DocumentFragment(), {}, children).childNodes];
  const old = [...parent.childNodes];
  fresh.forEach((node, place) => {
    if (!old[place]) parent.append(node);
    else if (!old[place].isEqualNode(node)) old[place].replaceWith(node);
  });
  old.slice(fresh.length).forEach((node) => node.remove());
  if (focused) $(`[data-key="${CSS.escape(focused)}"]`, parent)?.focus({ preventScroll: true });
}

/** Fill a menu from [value, label] pairs, and keep its choice if that is still there. */
export function offer(select, options, chosen = select.value) {
  fill(select, options.map(([value, label]) => el("option", { value }, label)));
  const value = options.some(([one]) => one === chosen) ? chosen : options[0]?.[0];
  if (select.value !== value) select.value = value;
}

// Each state has a shape of its own as well as a colour.
const SIGNS = {
  good: ["M8 0a8 8 0 1 0 0 16A8 8 0 0 0 8 0z", "M4.6 8.3l2.3 2.3 4.5-4.9"],
  bad: ["M8 .3L16 15H0z", "M8 5.6v4M8 12.3v.1"],
  idle: ["M8 1a7 7 0 1 0 0 14A7 7 0 0 0 8 1z", "M5.2 8h5.6"],
  lost: ["M1 1h14v14H1z", "M5.2 5.2l5.6 5.6M10.8 5.2l-5.6 5.6"],
};

export function sign(state) {
  const [outline, mark] = SIGNS[state];
  return svg("svg", { viewBox: "0 0 16 16", class: `icon ${state}`, "aria-hidden": "true" },
    svg("path", { d: outline }), svg("path", { d: mark }));
}

/** One of our own messages, whose `commands` are set as code. */
export const prose = (text) =>
  text.split(/(`[^`]+`)/).map((part, place) => (place % 2 ? el("code", {}, part.slice(1, -1)) : part));
