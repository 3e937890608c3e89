// Candles of the bid, with the account's levels. The floats here only place things on the screen.

const AXIS_PX = 66, STEP_PX = 9, TIMES_PX = 20, ROWS = 5, TAG_PX = 16;

function add(parent, tag, attributes, text = "") {
  const node = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

export function addQuote(bars, minutes, quote) {
  const start = Math.floor(Date.parse(quote.time) / (minutes * 60000)) * minutes * 60000, last = bars.at(-1), bid = quote.bid;
  if (!last || Date.parse(last.time) < start) bars.push({ time: new Date(start).toISOString(), open: bid, high: bid, low: bid, close: bid });
  else Object.assign(last, { close: bid, high: +bid > +last.high ? bid : last.high, low: +bid < +last.low ? bid : last.low });
  if (bars.length > 400) bars.shift();
}

// Gives each level the place of its label, clear of the others. If not all fit, those nearest to the market do.
function spread(levels, y, market, height) {
  const away = (level) => Math.abs(level.price - market), room = Math.floor(height / TAG_PX) - 1;
  const shown = [...levels].sort((a, b) => away(a) - away(b)).slice(0, room).sort((a, b) => b.price - a.price);
  let last = 0;
  return shown.map((level, at) => {
    last = Math.min(Math.max(y(level.price), last + TAG_PX), height - 4 - (shown.length - 1 - at) * TAG_PX);
    return { ...level, at: last };
  });
}

// A level is {price, name, colour}. One that is far from the candles is held at the edge, with an arrow.
export function draw(svg, allBars, levels, digits) {
  const width = svg.clientWidth - AXIS_PX, height = svg.clientHeight - TIMES_PX;
  const bars = allBars.slice(-Math.floor(width / STEP_PX) + 2);
  svg.replaceChildren();
  if (!bars.length) return;
  let prices = bars.flatMap((bar) => [+bar.low, +bar.high]);
  const reach = Math.max(Math.max(...prices) - Math.min(...prices), 20 * 10 ** -digits);
  prices = prices.concat(levels.map((level) => +level.price).filter((price) => Math.abs(price - bars.at(-1).close) < 1.5 * reach));
  const low = Math.min(...prices) - reach / 10, high = Math.max(...prices) + reach / 10;
  const y = (price) => ((high - price) / (high - low)) * height;

  const labelled = spread(levels, y, bars.at(-1).close, height), grid = add(svg, "g", { class: "grid" });
  for (let row = 0; row < ROWS; row++) {
    const price = low + ((high - low) * (row + 0.5)) / ROWS;
    add(grid, "line", { x2: width, y1: y(price), y2: y(price) });
    if (labelled.every(({ at }) => Math.abs(at - y(price)) > 14)) add(grid, "text", { x: width + 6, y: y(price) + 4 }, price.toFixed(digits));
  }
  bars.forEach((bar, at) => {
    const x = width - (bars.length - at) * STEP_PX, top = Math.min(y(bar.open), y(bar.close));
    const candle = add(svg, "g", { class: `candle ${+bar.close < +bar.open ? "loss" : "gain"}` });
    add(candle, "line", { x1: x, x2: x, y1: y(bar.high), y2: y(bar.low) });
    add(candle, "rect", { x: x - 3, y: top, width: 6, height: Math.max(Math.abs(y(bar.open) - y(bar.close)), 1) });
    if ((bars.length - at) % 12 === 3) {
      const label = new Date(bar.time).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", hour12: false });
      add(grid, "text", { x, y: height + 15, "text-anchor": "middle" }, label);
    }
  });
  for (const { price, name, colour, at } of labelled) {
    const arrow = price > high ? " ↑" : price < low ? " ↓" : "";
    const level = add(svg, "g", { class: `level ${colour}` });
    if (!arrow) add(level, "line", { x2: width, y1: y(price), y2: y(price) });
    add(level, "text", { x: 2, y: at - 4, class: "name" }, name + arrow);
    add(level, "rect", { x: width, y: at - TAG_PX / 2, width: AXIS_PX, height: TAG_PX, rx: 3 });
    add(level, "text", { x: width + 6, y: at + 4, class: "tag" }, (+price).toFixed(digits));
  }
}
