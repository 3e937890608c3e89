// What a client can do: deal, accept an offer, change, close, recall and dispute.

import { call, newId } from "./api.js";
import { $, ask, say, showPage, typed } from "./screen.js";
import * as words from "./words.js";

export const market = { symbols: new Map(), quotes: new Map() };

const asked = new Map(); // instructions by id, as the log has them
let heard = 0, remedy, offerEnds;

const given = (values) => Object.fromEntries(Object.entries(values).filter(([, value]) => value));
const complain = (problem) => say(`${words.capital(problem.message)}.`, "loss");

async function send(instruction, mayHaveDealt = false) {
  instruction.id ??= newId();
  say("Sending…", "quiet");
  try {
    const { records } = await call("instructions", instruction);
    records.forEach(hear);
    if ($("words").textContent === "Sending…") records.forEach(tell);
  } catch (problem) {
    if (asked.has(instruction.id)) return; // the stream has answered it
    if (!problem.may_deal && !mayHaveDealt) return complain(problem);
    say("There is no answer yet, and it may still deal. Asking again is safe: it cannot deal twice.", "near", "Ask again", () => send(instruction, true));
  }
}

// A record comes with its answer and on the stream, in either order, and is told once.
export function hear(record) {
  if (record.type === "instruction") asked.set(record.id, record);
  if (record.seq <= heard) return;
  heard = record.seq;
  tell(record);
}

// A request may be older than this page, and may yet be answered with an offer.
export function remember(requests) {
  for (const each of requests) if (!asked.has(each.ref)) asked.set(each.ref, { ...each, ref: undefined });
}

function tell(record) {
  if (record.type === "remedy") remedy = record.position;
  else if (record.position === remedy) return; // its entries are not the client's own dealing
  const news = words.news(record);
  if (news) say(...news);
  if (record.type === "offer" && asked.has(record.id)) offer(record, asked.get(record.id));
}

function offer({ id, symbol, bid, ask, time, valid_until }, first) {
  const { action: type, side, volume, ticket, ref, sl, tp, trailing, filling, comment, deviation } = first;
  const prices = side ? words.price(symbol, side === "buy" ? ask : bid) : `${words.price(symbol, bid)} / ${words.price(symbol, ask)}`;
  const lastsMs = Date.parse(valid_until) - Date.parse(time);
  const text = `${first.price || first.offer ? "The price has changed. " : ""}You are offered ${symbol} at ${prices}, for ${Math.round(lastsMs / 1000)} s.`;
  const terms = type === "open" ? { symbol, side, volume, sl, tp, trailing, comment } : { ticket, ref, volume };
  // An offer that is not firm is requoted at the next tick, unless the client's deviation goes with it.
  say(text, "near", "Accept", () => send({ type, ...terms, filling, deviation, offer: id }));
  clearTimeout(offerEnds);
  offerEnds = setTimeout(() => $("words").textContent === text && say("The offer has run out, and nothing was dealt.", "near"), lastsMs);
}

// Under instant execution an order names the price on the screen.
function atScreenPrice(symbol, side) {
  if (market.symbols.get(symbol)?.execution !== "instant") return {};
  return given({ price: market.quotes.get(symbol)?.[side === "buy" ? "ask" : "bid"], deviation: $("ticket").deviation.value.trim() });
}

export function order(symbol, side) {
  const { manner: style, deviation, ...terms } = given(typed($("ticket")));
  if (style === "market") return send({ type: "open", symbol, side, ...terms, ...atScreenPrice(symbol, side) });
  return send({ type: "place", symbol, kind: `${side}_${style}`, ...terms });
}

export async function close(held) {
  const terms = await ask(`Close: ${words.trade(held)}`, "Close", { volume: ["Lots to close", held.volume, true] });
  if (terms) send({ type: "close", ticket: held.ticket, ...terms, ...atScreenPrice(held.symbol, held.side === "buy" ? "sell" : "buy") });
}

export async function modify(each) {
  const level = (name, label, required) => ({ [name]: [label, words.price(each.symbol, each[name]), required] });
  const fields = {
    ...(each.kind && level("price", "Price", true)), ...(each.limit_price && level("limit_price", "Limit price", true)),
    ...level("sl", "Stop loss"), ...level("tp", "Take profit"), trailing: ["Trailing, points", `${each.trailing ?? ""}`],
  };
  const terms = await ask(`Modify: ${words.trade(each)}`, "Modify", fields);
  // Only what was edited is sent, since a trailing stop may have moved meanwhile. Zero removes a level.
  const edits = Object.entries(terms ?? {}).filter(([name, value]) => value !== fields[name][1]).map(([name, value]) => [name, value || "0"]);
  if (edits.length) send({ type: "modify", ticket: each.ticket, ...Object.fromEntries(edits) });
}

export const cancel = (working) => send({ type: "cancel", ticket: working.ticket });
export const recall = (request) => send({ type: "recall", ref: request.ref });

export async function dispute(deal) {
  const terms = await ask(`Dispute: ${words.deal(deal)}`, "Open the claim", { text: ["What went wrong?", "", true] });
  if (!terms) return;
  say("Opening your claim…", "quiet");
  await call("claims", { at: deal.time, tickets: [deal.closed_ticket ?? deal.ticket], ...terms }, 120000).then((claim) => {
    say(`Claim ${claim.claim} is ${claim.state}. Its answer and evidence are under Claims.`, claim.verdict === "upheld" ? "gain" : "near");
    $("tabs").querySelector("[value=claims]").click();
  }, complain);
}

export const evidence = (claim) => call(`claims/${claim.claim}/evidence`, undefined, 120000).then(showPage, complain);
