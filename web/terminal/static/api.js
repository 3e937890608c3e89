// The whole of a client's dealings with the server: calls, and a stream that resumes where it broke.

const PATIENCE_MS = 30000;
const RETRY_MS = 1000;

// The token comes after the # of the address, which no server sees, and stays only in this tab.
export function signIn(token) {
  sessionStorage.setItem("token", token.trim());
  history.replaceState(null, "", location.pathname);
  location.reload();
}

export const token = sessionStorage.getItem("token");

// Throws the server's {status, error, message, may_deal}, or one with no status if nothing came back.
export async function call(path, body, patienceMs = PATIENCE_MS) {
  let response, answer;
  try {
    response = await fetch(`v1/${path}`, {
      method: body ? "POST" : "GET",
      headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(patienceMs),
    });
    answer = await (response.headers.get("Content-Type").startsWith("text/html") && response.ok ? response.text() : response.json());
  } catch {
    throw { message: "the server does not answer", may_deal: true };
  }
  if (!response.ok) throw { status: response.status, ...answer };
  return answer;
}

// An instruction keeps its id for good, so that sending it again can never deal twice.
export function newId() {
  return [...crypto.getRandomValues(new Uint8Array(10))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function follow(after, onMessage, onLink) {
  const address = new URL(`v1/stream?after=${after}`, location.href.replace(/^http/, "ws"));
  const socket = new WebSocket(address, ["bearer", token]);
  socket.onopen = () => onLink(true);
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    after = message.seq ?? after;
    onMessage(message);
  };
  socket.onclose = ({ reason }) => {
    onLink(false);
    if (reason !== "token_expired") setTimeout(follow, RETRY_MS * (1 + Math.random()), after, onMessage, onLink);
  };
}
