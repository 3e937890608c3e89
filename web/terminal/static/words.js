// Figures and records in plain words. Decimals stay text, so no float touches a price or money.

export const digits = { money: 2, of: {} };

const REFUSALS = {
  timeout: "It waited too long, and was not dealt",
  trade_disabled: "Trading is not allowed",
  too_many_requests: "You have sent too many orders in the last minute",
  not_found: "That is no longer open",
  market_closed: "The market is closed",
  close_only: "This symbol can only be closed now",
  off_quotes: "There is no price to deal at just now",
  invalid_volume: "That number of lots is not allowed",
  frozen: "It cannot be changed just now",
  offer_expired: "The offer has run out",
  invalid_price: "That price is not allowed",
  invalid_stops: "The stop loss or take profit is not allowed",
  no_liquidity: "There is not enough volume at this price",
  no_money: "You do not have enough free margin",
  limit_exceeded: "You have reached a limit of your account",
  refused: "The dealer declined it",
};
const INSTRUCTIONS = ["open", "place", "modify", "cancel", "close", "close_by", "close_all_by", "recall"];
const CAUSES = { pending: "your order", sl: "stop loss", tp: "take profit", stop_out: "stop-out", expiry: "expiry", dealer: "the dealer" };

function padded(text, decimals) {
  const [whole, fraction = ""] = text.split(".");
  return fraction || decimals ? `${whole}.${fraction.padEnd(decimals, "0")}` : whole;
}

export const price = (symbol, text) => (text ? padded(text, digits.of[symbol] ?? 0) : "");
export const money = (text) => padded(text, digits.money).replace(/^-?\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
export const signed = (text) => [money(text), text.startsWith("-") ? "loss" : text === "0" ? "" : "gain"];
export const time = (text) => new Date(text).toLocaleString([], { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit", hour12: false });
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const plain = (name) => capital(name.replaceAll("_", " "));
export const lots = (each) => `${padded(each.volume, 2)} ${each.symbol}`;
export const trade = (each) => `${plain(each.kind && each.kind !== "market" ? each.kind : each.side)} ${lots(each)}`;

export const terms = (each) => trade(each) + (each.limit_price ? `, limit ${price(each.symbol, each.limit_price)}` : "") + (each.trailing ? `, trailing ${each.trailing}` : "");
export const levels = (each, names) => Object.entries(names).filter(([name]) => each[name]).map(([name, label]) => `${label} ${price(each.symbol, each[name])}`).join(", ");
export const transfer = ({ reason, comment }) => plain(reason) + (comment && comment !== plain(reason) ? `: ${comment}` : "");

export function deal(record) {
  const cause = CAUSES[record.reason] ? `, by ${CAUSES[record.reason]}` : "";
  const verb = (record.side === "buy" ? "Bought" : "Sold") + (record.entry.startsWith("out") ? " to close" : "");
  return `${verb} ${lots(record)} at ${price(record.symbol, record.price)}${cause}`;
}

// What to tell the client, and in which colour; or nothing.
export function news(record) {
  if (record.type === "rejected" && !INSTRUCTIONS.includes(record.action)) return null; // the desk's own mistake
  if (record.type === "rejected" || record.state === "rejected") {
    return [`${REFUSALS[record.reason] ?? "It was refused"}${record.reason === "refused" ? "" : `: ${record.message}`}.`, "loss"];
  }
  switch (record.type) {
    case "deal": return [`${deal(record)}.`, record.reason === "stop_out" ? "loss" : "gain"];
    case "order": return record.kind === "market" || !["placed", "canceled", "expired"].includes(record.state) ? null
      : [`${trade(record)} at ${price(record.symbol, record.price)} is ${record.state}.`, "gain"];
    case "position": return record.id && [`Position ${record.ticket} is changed.`, "gain"];
    case "request": return [{ queued: "It is waiting for the dealer.", taken: "The dealer is looking at it.", recalled: "It is recalled." }[record.state], "near"];
    case "remedy": return [`Claim ${record.claim} is settled.`, "gain"];
    case "margin_call": return [`Margin call: your margin level is ${record.margin_level}%.`, "loss"];
  }
}
