// The tokens of whoever is signed in. They outlive the tab only if the person asked for that.
const KEY = "vasomon.tokens";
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

// With its key, this browser is not made to wait by a stranger's failed attempts.
const keyName = (username) => `vasomon.client.${username.trim().toLowerCase()}`;
export const clientKey = (username) => localStorage.getItem(keyName(username)) ?? "";
export const keepClientKey = (username, key) => key && localStorage.setItem(keyName(username), key);

// Another tab has signed in or out.
addEventListener("storage", (event) => {
  if (event.key === KEY && !event.oldValue !== !event.newValue) sessionEvents.dispatchEvent(new Event("change"));
});
