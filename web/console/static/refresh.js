// Asks for this page again and swaps in what changed. Figures that could not be renewed are dimmed, under an alarm.
"use strict";

const PAUSE_MS = 2000;
const PATIENCE_MS = 10000;
const link = document.getElementById("link");
let renewed = new Date();

function show(problem) {
  document.body.classList.toggle("stale", Boolean(problem));
  if (!problem) renewed = new Date();
  link.textContent = problem ? `Not refreshing since ${renewed.toLocaleTimeString()}, so these figures are old. ${problem}` : "";
}

async function refresh() {
  const response = await fetch(location.origin + location.pathname + location.search, {
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (response.status >= 500 || response.status === 401 || !page.getElementById("main")) {
    return show(page.getElementById("problem")?.textContent ?? response.statusText);
  }
  for (const part of document.querySelectorAll("[data-refresh]")) {
    swap(part, page.getElementById(part.id));
  }
  document.title = page.title;
  show(null);
}

// Only nodes that differ are replaced, so scrolling, focus and selected text stay.
function swap(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.childNodes.length !== fresh.childNodes.length || !old.cloneNode().isEqualNode(fresh.cloneNode())) {
    return old.replaceWith(fresh.cloneNode(true));
  }
  [...old.childNodes].forEach((child, at) => swap(child, fresh.childNodes[at]));
}

async function keepRefreshing() {
  if (!document.hidden) await refresh().catch(() => show("The console does not answer."));
  setTimeout(keepRefreshing, PAUSE_MS);
}

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && !event.target.matches("input, textarea")) {
    event.preventDefault();
    document.querySelector("input[name=q]").focus();
  }
});

// A login's link brings the token after the #, which no server or proxy sees.
const token = new URLSearchParams(location.hash.slice(1)).get("token"), login = document.getElementById("login");
if (token && login) {
  history.replaceState(null, "", location.pathname);
  login.token.value = token;
  login.submit();
}
// A preview is of the terms as they were, so editing them takes it away.
document.getElementById("terms")?.addEventListener("input", () => document.getElementById("preview")?.remove());
if (document.querySelector("main[data-refresh]")) setTimeout(keepRefreshing, PAUSE_MS);
