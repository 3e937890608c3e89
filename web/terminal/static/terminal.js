// Keeps the page current. Prices and records come on the stream, and the account's figures are asked for.

import { call, follow, signIn, token } from "./api.js";
import { addQuote, draw } from "./chart.js";
import * as dealing from "./dealing.js";
import { $, fill, show } from "./screen.js";
import * as words from "./words.js";

const POLL_MS = 1000, PATIENCE_MS = 6000, SLOW_EVERY = 5, STALE_MS = 15000, OLD_QUOTE_MS = 60000, HISTORY_PAGE = 50;

const { market } = dealing, history = new Map(), notices = new Map(), unread = new Set(), moves = {};
const link = { stream: false, problem: null, movedAt: Date.now(), signedOut: false };
let account, symbol, tab = "positions", bars = [], claims = [], hasOlder = false, noticesSince = "", drawing = false, asking;

const ignore = () => {};
const isOld = (quote) => Date.parse(account.time) - Date.parse(quote.time) > OLD_QUOTE_MS;
const newestFirst = (map) => [...map].sort(([, a], [, b]) => b.time.localeCompare(a.time) || b.seq - a.seq);

function render() {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    renderLink();
    if (account && !link.signedOut) [renderMarket, renderAccount, renderPast].forEach((part) => part());
  });
}

function renderLink() {
  const stalled = Date.now() - link.movedAt > STALE_MS && "the server has stopped dealing";
  const problem = !link.signedOut && (link.problem || stalled || (link.stream === null && "prices are not arriving"));
  show($("alarm"), problem ? `Connection lost: ${problem}. These prices and figures are old. Trying again…` : "");
  show($("link"), link.signedOut ? "" : problem ? "Not connected" : link.stream ? "Live" : "Connecting", problem ? "loss" : "gain");
  document.body.classList.toggle("lost", Boolean(problem));
}

function renderMarket() {
  fill($("prices"), [...market.symbols].map(([name, terms]) => {
    const quote = market.quotes.get(name) ?? {}, state = !terms.in_session ? "closed" : terms.trade_mode.replace("_", " ");
    const cells = [quote.bid, quote.ask].map((price) => [words.price(name, price), isOld(quote) ? "quiet" : moves[name]]);
    return [name, { [state === "full" ? name : `${name} (${state})`]: () => choose(name) }, ...cells];
  }));
  for (const row of $("prices").rows) row.querySelector("button").ariaPressed = row.dataset.key === symbol;
  const ticket = $("ticket"), style = ticket.manner.value, quote = market.quotes.get(symbol) ?? {};
  ticket.price.disabled = style === "market";
  ticket.limit_price.disabled = style !== "stop_limit";
  ticket.deviation.disabled = style !== "market" || market.symbols.get(symbol)?.execution !== "instant";
  for (const [side, price] of [["sell", quote.bid], ["buy", quote.ask]]) {
    show($(`${side}-price`), style === "market" ? words.price(symbol, price) : style.replace("_", "-"));
  }
  show($("ticket-symbol"), symbol ?? "");
  show($("chart-title"), `${symbol ?? ""} bid${isOld(quote) ? `, last quoted ${words.time(quote.time)}` : ""}`);
  const levels = [...account.positions, ...account.orders].filter((each) => each.symbol === symbol).flatMap((each) => [
    { price: each.price, name: words.trade(each), colour: each.side },
    { price: each.sl, name: "Stop loss", colour: "loss" },
    { price: each.tp, name: "Take profit", colour: "gain" },
  ]);
  draw($("chart"), bars, [...levels, { price: quote.bid, name: "", colour: "" }].filter((level) => level.price), words.digits.of[symbol]);
}

function renderAccount() {
  const { positions, orders, requests, margin_level: level } = account;
  show($("account"), `Account ${account.account} · ${account.currency}`);
  for (const name of ["balance", "equity", "margin", "free_margin"]) show($(name), words.money(account[name]));
  show($("margin_level"), level ? `${level}%` : "–", level && level < 2 * Math.max(account.stop_out_level, 50) ? "loss" : "");
  const levels = (each, ...names) => names.map((name) => words.price(each.symbol, each[name]));
  fill($("positions").tBodies[0], positions.map((held) => [
    held.ticket, held.ticket, [words.terms(held), "", words.levels(held, { price: "at", sl: "SL", tp: "TP" })],
    ...levels(held, "price", "exit_price", "sl", "tp"), words.money(held.swap),
    words.signed(held.profit), { Modify: () => dealing.modify(held), Close: () => dealing.close(held) },
  ]));
  fill($("orders").tBodies[0], [
    ...requests.map((each) => [
      `request ${each.ref}`, each.ticket ?? "", [`${words.trade(each)}: ${each.state === "queued" ? "waiting for" : "with"} the dealer`, "near"],
      ...levels(each, "price", "sl", "tp"), each.state === "queued" ? { Recall: () => dealing.recall(each) } : {},
    ]),
    ...orders.map((each) => [
      each.ticket, each.ticket, [words.terms(each), "", words.levels(each, { sl: "SL", tp: "TP" })], ...levels(each, "price", "sl", "tp"),
      { Modify: () => dealing.modify(each), Cancel: () => dealing.cancel(each) },
    ]),
  ]);
  if (tab === "notices") unread.clear();
  const counts = { positions: positions.length, orders: orders.length + requests.length, notices: unread.size };
  for (const button of $("tabs").children) {
    button.ariaPressed = button.value === tab;
    $(button.value).hidden = button.value !== tab;
    if (button.value in counts) show(button.lastChild, `${counts[button.value] || ""}`);
  }
}

function renderPast() {
  $("older").hidden = tab !== "history" || !hasOlder;
  if (tab === "history") fill($(tab).tBodies[0], newestFirst(history).map(([key, each]) => {
    const what = [each.type === "deal" ? words.deal(each) : words.transfer(each), "", words.time(each.time)];
    const result = each.entry === "in" ? "" : words.signed(each.profit ?? each.amount);
    return [key, words.time(each.time), each.ticket, what, result, words.money(each.balance), each.type === "deal" ? { Dispute: () => dealing.dispute(each) } : {}];
  }));
  if (tab === "notices") fill($(tab).tBodies[0], newestFirst(notices).map(([key, each]) => [key, words.time(each.time), each.text]));
  if (tab === "claims") fill($(tab).tBodies[0], claims.map((each) => [
    `${each.claim}`, `${each.claim}`, words.time(each.opened), `${words.capital(each.state)}. ${each.message}`,
    each.verdict === "upheld" ? words.signed(each.amount) : "", { Evidence: () => dealing.evidence(each) },
  ]));
}

async function choose(name) {
  if (name !== symbol) for (const field of ["price", "limit_price", "sl", "tp"]) $("ticket")[field].value = "";
  symbol = name;
  const mine = (bars = []);
  const stored = await call(`bars?${new URLSearchParams({ symbol, minutes: $("minutes").value })}`).catch(() => []);
  mine.splice(0, mine.length, ...stored);
  if (mine === bars && market.quotes.has(symbol)) addQuote(bars, $("minutes").value, market.quotes.get(symbol));
  render();
}

function onMessage(message) {
  if (message.type === "quote") {
    const move = message.bid - market.quotes.get(message.symbol)?.bid;
    if (move) moves[message.symbol] = move > 0 ? "gain" : "loss";
    market.quotes.set(message.symbol, message);
    if (message.symbol === symbol) addQuote(bars, $("minutes").value, message);
  } else {
    dealing.hear(message);
    if (["deal", "balance"].includes(message.type)) history.set(`${message.seq}`, message);
    asking ??= setTimeout(() => { asking = null; loadAccount(); }, 50); // one request for a whole step's records
  }
  render();
}

async function loadAccount() {
  try {
    const fresh = await call("account", undefined, PATIENCE_MS);
    if (!account || fresh.time > account.time) link.movedAt = Date.now();
    if (!account || (fresh.seq >= account.seq && fresh.time >= account.time)) account = fresh;
    dealing.remember(account.requests);
    words.digits.money = account.digits;
    link.problem = null;
  } catch (problem) {
    if ([401, 403, 404].includes(problem.status)) signOut(`${words.capital(problem.message)}.`);
    else if (problem.status !== 429) link.problem = problem.message;
  }
  render();
}

async function loadHistory() {
  const oldest = newestFirst(history).at(-1)?.[1].seq ?? account.seq + 1;
  const { records } = await call(`history?before=${oldest}&limit=${HISTORY_PAGE}`);
  for (const record of records) history.set(`${record.seq}`, record);
  hasOlder = records.length === HISTORY_PAGE;
  render();
}

async function loadTheRest() {
  const since = new Date(Date.parse(account.time) - PATIENCE_MS).toISOString();
  market.symbols = new Map((await call("symbols")).map((each) => [each.symbol, each]));
  for (const [name, each] of market.symbols) words.digits.of[name] = each.digits;
  if (!symbol && market.symbols.size) choose(market.symbols.keys().next().value);
  if (tab === "claims") claims = await call("claims").catch(() => claims);
  for (const notice of await call(`notices${noticesSince}`)) {
    const key = `${notice.shard} ${notice.seq}`;
    if (noticesSince && !notices.has(key)) unread.add(key);
    notices.set(key, notice);
  }
  noticesSince = `?since=${since}`;
  render();
}

function signOut(why) {
  link.signedOut = true;
  if (why) show($("why"), why, "loss");
  document.querySelector("main").hidden = $("figures").hidden = true;
  $("sign-in").hidden = false;
  $("sign-in").token.focus();
}

async function run() {
  for (let turn = 0, following = false; !link.signedOut; turn++) {
    await loadAccount();
    if (account && !link.signedOut && (!following || turn % SLOW_EVERY === 0)) loadTheRest().catch(ignore);
    if (account && !following) {
      following = true;
      document.querySelector("main").hidden = false;
      follow(account.seq, onMessage, (open) => { link.stream = open || null; render(); });
      loadHistory().catch(() => { hasOlder = true; });
    }
    await new Promise((done) => setTimeout(done, POLL_MS));
  }
}

function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) signIn(given);
  return given;
}

$("sign-in").onsubmit = (event) => { event.preventDefault(); signIn(event.target.token.value); };
$("ticket").onsubmit = (event) => { event.preventDefault(); dealing.order(symbol, event.submitter.value); };
$("ticket").onchange = onresize = render;
$("minutes").onchange = () => choose(symbol);
$("older").onclick = () => loadHistory().catch(ignore);
$("tabs").onclick = ({ target }) => {
  tab = target.closest("button")?.value ?? tab;
  if (tab === "claims") loadTheRest().catch(ignore);
  render();
};
onhashchange = takeToken;
if (!takeToken()) token ? run() : signOut();
