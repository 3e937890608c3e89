// Tables, messages and dialogs. Everything is set as text, so nobody's words are ever taken for markup.

const READING_MS = 8000;
let fading;

export const $ = (id) => document.getElementById(id);

export function show(node, text, className = node.className) {
  if (node.textContent !== text) node.textContent = text;
  node.className = className;
}

// A row is [key, ...cells]; a cell is text, [text, class, what a phone shows under it], or {label: action}.
// Rows are kept, and so is the focus.
export function fill(body, rows) {
  const heads = body.parentNode.tHead.rows[0].cells, keys = new Set(rows.map(([key]) => key));
  for (const row of [...body.rows]) if (!keys.has(row.dataset.key)) row.remove();
  const kept = new Map([...body.rows].map((row) => [row.dataset.key, row]));
  rows.forEach(([key, ...cells], at) => {
    const row = kept.get(key) ?? body.insertRow(at);
    row.dataset.key = key;
    cells.forEach((cell, column) => {
      const node = row.cells[column] ?? row.insertCell();
      if (cell.constructor === Object) return buttons(node, Object.entries(cell));
      const [text, colour = "", more = ""] = [cell].flat();
      node.dataset.more = more;
      show(node, text, `${heads[column].className} ${colour}`);
    });
  });
}

function buttons(cell, actions) {
  cell.className = "actions";
  while (cell.children.length > actions.length) cell.lastChild.remove();
  actions.forEach(([label, action], at) => {
    const button = cell.children[at] ?? cell.appendChild(document.createElement("button"));
    show(button, label);
    button.onclick = action;
  });
}

// With a label, the message has one button for what to do next. Without, on a phone, it soon gets out of the way.
export function say(text, colour, label, action) {
  show($("words"), text);
  $("said").className = colour;
  clearTimeout(fading);
  if (!label) fading = setTimeout(() => $("said").classList.add("read"), READING_MS);
  Object.assign($("next"), { hidden: !label, textContent: label, onclick: action });
  if (label && !document.activeElement.matches("input")) $("next").focus();
}

// Fields are {name: [label, value, required]}. Gives what was typed, or null.
export function ask(title, verb, fields) {
  const dialog = $("ask"), form = dialog.querySelector("form");
  show($("ask-title"), title);
  show(form.querySelector(".main"), verb);
  form.querySelector(".fields").replaceChildren(...Object.entries(fields).map(([name, [text, value, required]]) => {
    const label = Object.assign(document.createElement("label"), { textContent: text });
    const inputMode = name === "text" ? "text" : "decimal";
    label.append(Object.assign(document.createElement("input"), { name, value: value ?? "", required, inputMode, autocomplete: "off" }));
    return label;
  }));
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((done) => { dialog.onclose = () => done(dialog.returnValue ? typed(form) : null); });
}

// Many phones' keypads have only a decimal comma.
export function typed(form) {
  return Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, name === "text" ? value : value.trim().replace(",", ".")]));
}

// The evidence is a whole page, so it gets a tree and a style sheet of its own.
export function showPage(html) {
  const host = $("evidence").lastElementChild, root = host.shadowRoot ?? host.attachShadow({ mode: "open" });
  const sheet = new CSSStyleSheet(), [, style] = html.match(/<style>(.*?)<\/style>/s);
  sheet.replaceSync(style.replaceAll(":root", ":host"));
  root.adoptedStyleSheets = [sheet];
  root.replaceChildren(new DOMParser().parseFromString(html.slice(html.indexOf("<body")), "text/html").body);
  $("evidence").showModal();
}
