// Elements are built from nodes and never from markup, so a user's text is always text.
export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

export const button = (text, onclick, properties = {}) => element("button", { type: "button", onclick, ...properties }, text);
export const muted = (text) => element("span", { className: "muted" }, text);
export const note = (text) => element("p", { className: "note" }, text);
export const title = (text, ...rest) => element("div", { className: "title" }, element("h2", {}, text), rest);
export const counted = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;
export const fixed = (value, digits) => value?.toFixed(digits);

// Replace a section's content, or hide it, and leave focus and scrolling where they were.
export function fill(section, ...children) {
  const focusable = () => [...section.querySelectorAll("button, [tabindex]")];
  const focused = focusable().indexOf(document.activeElement);
  const scrolled = section.querySelector(".scroll")?.scrollTop;
  section.replaceChildren(...children.flat().filter(Boolean));
  section.hidden = !section.firstChild;
  section.querySelector(".scroll")?.scrollTo(0, scrolled ?? 0);
  focusable()[focused]?.focus({ preventScroll: true });
}

// Rows that a click or Enter chooses, and that the arrow keys move through.
export function table(rows, columns, choose, isChosen = () => false) {
  const onkeydown = (event) => {
    const row = event.currentTarget;
    const actions = {
      Enter: () => row.click(),
      ArrowDown: () => row.nextSibling?.focus(),
      ArrowUp: () => row.previousSibling?.focus(),
    };
    if (!actions[event.key]) return;
    event.preventDefault();
    actions[event.key]();
  };
  const cell = (content) => element("td", { ...(typeof content === "string" ? { title: content } : {}), className: typeof content === "string" && isNaN(content) ? "" : "number" }, content);
  const lines = rows.map((row, place) =>
    element(
      "tr",
      { tabIndex: isChosen(row) || !place ? 0 : -1, ariaCurrent: String(isChosen(row)), onclick: () => choose(row), onkeydown },
      Object.values(columns).map((show) => cell(show(row))),
    ),
  );
  const head = element("thead", {}, element("tr", {}, Object.keys(columns).map((name) => element("th", {}, name))));
  return element("div", { className: "scroll" }, element("table", {}, head, element("tbody", {}, lines)));
}
