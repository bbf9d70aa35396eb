// The tokens of whoever is signed in. They outlive the tab only if the person asked for that.
const KEY = "vasomon.tokens";
const TAB = "vasomon.tab";
const stores = () => [sessionStorage, localStorage];

export const sessionEvents = new EventTarget();

export function tokens() {
  const stored = stores()
    .map((store) => store.getItem(KEY))
    .find(Boolean);
  return stored ? JSON.parse(stored) : null;
}

export function keepTokens({ access_token, refresh_token }, remember = !sessionStorage.getItem(KEY)) {
  if (remember) sessionStorage.removeItem(KEY);
  (remember ? localStorage : sessionStorage).setItem(KEY, JSON.stringify({ access_token, refresh_token }));
}

export function startSession(granted, remember) {
  keepTokens(granted, remember);
  sessionEvents.dispatchEvent(new Event("change"));
}

export function endSession() {
  if (!tokens()) return;
  stores().forEach((store) => store.removeItem(KEY));
  sessionEvents.dispatchEvent(new Event("change"));
}

/** Holds the lock for as long as the page lives. After a reload, the old page may take a moment to release it. */
const hold = (name) =>
  new Promise((resolve) => {
    const forever = () => new Promise(() => resolve(true));
    navigator.locks.request(name, { signal: AbortSignal.timeout(3000) }, forever).catch(() => resolve(false));
  });

/** A duplicated tab gives up its copy of the tokens, since renewing them twice would sign the first tab out. */
export async function claimTab() {
  if (!navigator.locks) return;
  const inherited = sessionStorage.getItem(TAB);
  if (inherited && sessionStorage.getItem(KEY)) {
    if (await hold(inherited)) return;
    sessionStorage.removeItem(KEY);
  }
  sessionStorage.setItem(TAB, `${TAB}.${crypto.randomUUID()}`);
  await hold(sessionStorage.getItem(TAB));
}

// A browser that sends its client key is not slowed down by someone else's failed sign-ins.
const keyName = (username) => `vasomon.client.${username.trim().toLowerCase()}`;
export const clientKey = (username) => localStorage.getItem(keyName(username)) ?? "";
export const keepClientKey = (username, key) => key && localStorage.setItem(keyName(username), key);

// Another tab has signed in or out.
addEventListener("storage", (event) => {
  if (event.key === KEY && !event.oldValue !== !event.newValue) sessionEvents.dispatchEvent(new Event("change"));
});
