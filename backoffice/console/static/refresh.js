// Asks for this page again and swaps in what changed. Figures that could not be renewed are dimmed.
"use strict";

const PAUSE_MS = 2000;
const PATIENCE_MS = 15000;
const link = document.getElementById("link");

function show(problem) {
  document.body.classList.toggle("stale", Boolean(problem));
  link.textContent = problem ? `Not refreshing: ${problem}` : "Refreshing";
}

async function refresh() {
  const response = await fetch(location.origin + location.pathname + location.search, {
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (response.status >= 500 || !page.getElementById("main")) {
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
  if (!document.hidden) await refresh().catch(() => show("the console does not answer"));
  setTimeout(keepRefreshing, PAUSE_MS);
}

document.addEventListener("keydown", (event) => {
  if (event.key === "/" && event.target.tagName !== "INPUT") {
    event.preventDefault();
    document.querySelector("input[name=q]").focus();
  }
});
show(null);
setTimeout(keepRefreshing, PAUSE_MS);
