// Built from the origin, since fetch refuses an address that holds the token.
const base = new URL('api/', location.origin + location.pathname);
const patienceMs = 10_000;

async function call(name, query, options) {
  const url = new URL(name, base);
  url.search = new URLSearchParams(query);
  const reply = await fetch(url, {...options, signal: AbortSignal.timeout(patienceMs)});
  if (reply.ok) return reply.json();
  const text = await reply.text();
  // The RPC server's guard refuses in JSON-RPC's form, and the dashboard in plain text.
  const {error} = reply.headers.get('Content-Type') === 'application/json' ? JSON.parse(text) : {};
  throw new Error(error?.data ?? error?.message ?? text.trim());
}

export const get = (name, query = {}) => call(name, query, {});
export const post = (name, query, body) => call(name, query, {method: 'POST', body});
export const pause = ms => new Promise(resume => setTimeout(resume, ms));
