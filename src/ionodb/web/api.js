// Talking to /graphql.

export class NeedsToken extends Error {}

export function useToken(token) {
  sessionStorage.setItem("token", token);
}

export async function ask(query) {
  const token = sessionStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch("graphql", { method: "POST", headers, body: JSON.stringify({ query }) }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  if (response.status === 401) throw new NeedsToken();
  const answer = await response.json();
  if (answer.errors) throw new Error(answer.errors[0].message);
  return answer.data;
}

/** A value that is written without quotes. */
export class Enum {
  constructor(name) {
    this.name = name;
  }
}

function literal(value) {
  if (value instanceof Enum) return value.name;
  return typeof value === "object" ? `{${argumentList(value)}}` : JSON.stringify(value);
}

function argumentList(values) {
  return Object.entries(values)
    .filter(([, value]) => value != null)
    .map(([name, value]) => `${name}: ${literal(value)}`)
    .join(", ");
}

/** The text of one field, with its arguments written out so that it can be pasted anywhere. */
export function field(name, values, selection) {
  const list = argumentList(values);
  return `${name}${list && `(${list})`} {\n    ${selection}\n  }`;
}

/** A paged field, with the rows of all its pages under `list`. */
export async function allPages(name, values, selection, list) {
  let whole;
  do {
    const after = whole?.pageInfo.endCursor;
    const page = (await ask(`{${field(name, { ...values, after }, `${selection} pageInfo { hasNextPage endCursor }`)}}`))[name];
    whole = { ...page, [list]: [...(whole?.[list] ?? []), ...page[list]] };
  } while (whole.pageInfo.hasNextPage);
  return whole;
}

/** Call `onNews` for each message of a subscription, and whenever it is taken up again after a break. */
export function subscribe(query, onNews) {
  const socket = new WebSocket(new URL("graphql", location.href.replace(/^http/, "ws")), "graphql-transport-ws");
  const send = (message) => socket.send(JSON.stringify(message));
  const token = sessionStorage.getItem("token");
  socket.onopen = () => send({ type: "connection_init", payload: token ? { Authorization: `Bearer ${token}` } : {} });
  socket.onclose = () => setTimeout(subscribe, 5000, query, onNews);
  socket.onmessage = ({ data }) => {
    const { type } = JSON.parse(data);
    if (type === "connection_ack") send({ type: "subscribe", id: "1", payload: { query } });
    if (type === "error" || type === "complete") socket.close();
    else onNews();
  };
}
