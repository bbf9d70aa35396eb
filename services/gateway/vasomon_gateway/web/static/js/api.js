// Calls the public API, renewing the access token when it has run out.
import { endSession, keepTokens, tokens } from "./session.js";
import { noteServerTime } from "./time.js";

const PATIENCE_MS = 30000;

export class ApiError extends Error {
  constructor({ status = 0, detail, field, error, advice }) {
    const cause = advice ? detail.replace(advice, "").trim() : detail;
    super(field ? cause.replace(`${field}: `, "") : cause);
    Object.assign(this, { status, field, code: error, advice });
  }
}

export function withQuery(path, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  const text = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "")).toString();
  return text ? `${path}?${text}` : path;
}

async function exchange(path, { method, body, headers = {}, signal = AbortSignal.timeout(PATIENCE_MS) }) {
  const asItIs = body === undefined || body instanceof FormData || body instanceof URLSearchParams;
  if (!asItIs) [body, headers] = [JSON.stringify(body), { ...headers, "Content-Type": "application/json" }];
  let response;
  try {
    response = await fetch(path, { method, body, headers, signal });
  } catch {
    throw new ApiError({ detail: "Vasomon cannot be reached. Check your connection." });
  }
  noteServerTime(response.headers.get("Date"));
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError({ detail: `The server answered ${response.status}.`, ...problem, status: response.status });
}

export const anonymously = async (path, body) => (await exchange(path, { method: "POST", body })).json();

// A refresh token works once, and a second use ends the sign-in, so only one call or tab renews at a time.
let renewal = Promise.resolve();
function renew(expired) {
  const attempt = async () => {
    if (tokens()?.access_token !== expired) return;
    const form = new URLSearchParams({ grant_type: "refresh_token", refresh_token: tokens().refresh_token });
    try {
      const granted = await anonymously("/v1/auth/token", form);
      // The person may have signed out meanwhile.
      if (tokens()?.access_token === expired) keepTokens(granted);
    } catch (error) {
      if (error.status === 401) endSession();
      throw error;
    }
  };
  const inTurn = () => (navigator.locks ? navigator.locks.request("vasomon.renewal", attempt) : attempt());
  return (renewal = renewal.then(inTurn, inTurn));
}

export async function request(path, options = {}) {
  const send = (token) =>
    exchange(path, { ...options, headers: { ...options.headers, Authorization: `Bearer ${token}` } });
  const token = tokens()?.access_token;
  try {
    return await send(token);
  } catch (error) {
    if (error.status !== 401 || !token) throw error;
    await renew(token);
    return send(tokens()?.access_token);
  }
}

export async function call(method, path, body, signal) {
  const response = await request(path, { method, body, signal });
  return response.status === 204 ? null : response.json();
}

export const get = (path, query) => call("GET", withQuery(path, query));

export async function getAll(path, query = {}) {
  const page = await get(path, query);
  return page.next ? [...page.items, ...(await getAll(path, { ...query, cursor: page.next }))] : page.items;
}

export async function download(path, filename) {
  const response = await request(path, { signal: null });
  const address = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href: address, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
}
